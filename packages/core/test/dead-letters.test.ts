import { memoryCheckpoint, MillraceError } from '@millrace/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ascending, emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, outage, sum, testContext, tokenOf, virtualClock } from './support/contexts.js';
import { runOn } from './support/workers.js';

/** A log of numbers as text. What is no number cannot be decoded. */
function numberSource(partitions: string[][], hooks = {}) {
  const log = logSource(
    partitions.map((texts, p) => texts.map((text, offset) => ({ text, p, offset }))),
    hooks,
  );
  const raw = ({ text, p, offset }) => ({ position: { p, offset }, bytes: Buffer.from(text) });
  const place = ({ p, offset }) => `log ${p} offset ${offset}`;
  return {
    ...log,
    async open() {
      const connection = await log.open();
      return {
        ...connection,
        async *read(split, reject) {
          for await (const chunk of connection.read(split)) {
            for (const bad of chunk.filter(({ text }) => Number.isNaN(Number(text)))) {
              if (reject === undefined) throw new MillraceError('NO_NUMBER', place(bad));
              reject({ ...raw(bad), code: 'NO_NUMBER', reason: 'it is no number', place: place(bad) });
            }
            yield chunk.map((each) => ({ ...each, n: Number(each.text) })).filter(({ n }) => !Number.isNaN(n));
          }
        },
        locate: (_split, _index, record) => place(record),
        original: (_split, _index, record) => raw(record),
      };
    },
  };
}

function positive(n: number) {
  if (n < 0) throw new RangeError(`${n} is negative`);
  return n;
}

async function run(partitions: string[][], build) {
  const ssc = testContext();
  const letters = batchesOf(ssc.deadLetters());
  const good = batchesOf(build(ssc.stream(numberSource(partitions), { id: 'numbers' }), ssc));
  await ssc.runUntilCaughtUp();
  return { good: good.flat(), letters: letters.flat() };
}

describe('unless they are written somewhere', () => {
  test.each([
    ['never asked for', () => {}],
    ['asked for and left', (ssc) => ssc.deadLetters().map(String)],
    ['only remembered', (ssc) => ssc.deadLetters().remember('1m')],
  ])('a bad record stops the pipeline: %s', async (_, ask) => {
    const failure = (text: string) => {
      const ssc = testContext();
      ask(ssc);
      batchesOf(ssc.stream(numberSource([['1', text]])).tryMap(({ n }) => positive(n)));
      return failureOf(ssc.runUntilCaughtUp());
    };
    expect((await failure('x')).code).toBe('NO_NUMBER');
    expect((await failure('-1')).message).toMatch(/^USER_CODE_FAILED: tryMap at .* log 0 offset 1: -1 is negative/);
  });
});

test('a letter has the raw bytes, the position and the reason', async () => {
  const { good, letters } = await run([['1', 'x', '-2', '3']], (stream) =>
    stream.map(({ n }) => n).tryMap(positive, { id: 'signs' }),
  );
  const common = { time: 1_001_000, key: null, headers: {} };
  expect(good).toEqual([1, 3]);
  expect(letters).toEqual([
    {
      ...common,
      origin: 'numbers',
      code: 'NO_NUMBER',
      reason: 'it is no number',
      place: 'log 0 offset 1',
      position: { p: 0, offset: 1 },
      bytes: Buffer.from('x'),
      record: null,
    },
    {
      ...common,
      origin: 'signs',
      code: 'USER_CODE_FAILED',
      reason: '-2 is negative',
      place: 'log 0 offset 2',
      position: { p: 0, offset: 2 },
      bytes: Buffer.from('-2'),
      record: -2,
    },
  ]);
});

test.each([
  ['filter and flatMap', (numbers) => numbers.filter((n) => n !== 0).flatMap((n) => (n === 1 ? [] : [7, n, 7]))],
  ['another tryMap', (numbers) => numbers.tryMap((n) => (n === 0 ? positive(-9) : n))],
  ['a second consumer', (numbers) => (batchesOf(numbers), numbers.filter(Boolean))],
  ['union', (numbers, ssc) => ssc.queueStream([[5]]).union(numbers)],
  ['mapAsync', (numbers) => numbers.filter(Boolean).mapAsync(async (n) => n)],
  ['transform', (numbers) => numbers.transform(async (rdd) => (await rdd.count(), rdd.filter(Boolean)))],
])("tryMap finds the source's record through %s, and runs no function twice for it", async (_, between) => {
  let calls = 0;
  const { letters } = await run([['2'], ['0', '1', 'x', '0', '2', '-1', '2']], (stream, ssc) =>
    between(
      stream.map(({ n }) => (calls++, n)),
      ssc,
    ).tryMap(positive),
  );
  expect(letters.at(-1)).toMatchObject({ position: { p: 1, offset: 5 }, bytes: Buffer.from('-1'), record: -1 });
  expect(calls).toBe(7);
});

test('after a shuffle or a window a letter has the record, and no position', async () => {
  const { letters } = await run([['-1', '-2']], (stream) =>
    stream
      .map(({ n }) => ['k', n])
      .reduceByKeyAndWindow(sum, '1s', { partitions: 1 })
      .tryMap(([, n]) => positive(n)),
  );
  expect(letters).toMatchObject([{ place: 'record 1 of partition 0', position: null, bytes: null, record: ['k', -3] }]);
});

test('a source that cannot give originals is known by its split', async () => {
  const ssc = testContext();
  const letters = batchesOf(ssc.deadLetters());
  batchesOf(ssc.stream(logSource([[1, 1, 1, 1, -1]])).tryMap(positive));
  await ssc.runUntilCaughtUp();
  expect(letters.flat()).toMatchObject([
    { place: 'log 0 offset 4', position: { split: { p: 0, from: 0, until: 5 }, index: 4 } },
  ]);
});

test('a record that state could not hold is described, and a long reason is cut cleanly', async () => {
  const { letters } = await run([['1']], (stream) =>
    stream
      .map(() => new URL('http://a/'))
      .tryMap(() => {
        throw `.${'😀'.repeat(5000)}`;
      }),
  );
  expect(letters[0].record).toContain("href: 'http://a/'");
  expect(letters[0].reason).toBe(`.${'😀'.repeat(999)}\ufffd`);
});

test('a failure after tryMap names its own record, whatever was rejected before it', async () => {
  const failing = run([['-1', '1', '-1', '-1', 'x', '2', '3']], (stream) =>
    stream.tryMap(({ n }) => positive(n)).map((n) => positive(n === 2 ? -2 : n)),
  );
  expect((await failureOf(failing)).what).toMatch(/^map at .* log 0 offset 5:/);
});

test('an outage in tryMap is retried, and an asynchronous function is refused: neither is a letter', async () => {
  let outages = 1;
  const flaky = ({ n }) => {
    if (n === 2 && outages-- > 0) throw outage();
    return positive(n);
  };
  expect(await run([['-1', '2']], (stream) => stream.tryMap(flaky))).toMatchObject({
    good: [2],
    letters: [{ reason: '-1 is negative' }],
  });
  expect((await failureOf(run([['1']], (stream) => stream.tryMap(async () => 1)))).code).toBe('ASYNC_OPERATOR');
});

test('a tryMap on the dead letters themselves stops the pipeline', async () => {
  const failing = run([['x']], (stream, ssc) => (batchesOf(ssc.deadLetters().tryMap(() => positive(-1))), stream));
  expect((await failureOf(failing)).what).toContain('record 1 of partition 0 of the dead letters');
});

test('a program whose only output is its dead letters is refused', async () => {
  const ssc = testContext();
  ssc.stream(numberSource([['x']]));
  ssc.deadLetters().print();
  expect((await failureOf(ssc.start())).code).toBe('NO_OUTPUT');
});

test('their outputs run last, wherever they were declared', async () => {
  const ssc = testContext();
  const order: string[] = [];
  ssc.deadLetters().foreachRDD(() => order.push('letters'));
  ssc.stream(numberSource([['x']])).foreachRDD(() => order.push('records'));
  await ssc.runUntilCaughtUp();
  expect(order).toEqual(['records', 'letters']);
});

test('they are all there although the outputs use part of the batch, or none of it', async () => {
  const partitions = [
    ['1', 'x'],
    ['y', '-1'],
  ];
  const parts = [
    (stream, ssc) => stream.transform(async (rdd) => ssc.parallelize(await rdd.take(1))),
    (stream, ssc) => stream.transform(() => ssc.parallelize([])),
    (stream) => stream.window('1s', '5s'),
  ];
  for (const part of parts) {
    const { letters } = await run(partitions, (stream, ssc) =>
      part(
        stream.tryMap(({ n }) => positive(n)),
        ssc,
      ),
    );
    expect(letters.map(({ bytes }) => String(bytes))).toEqual(['x', 'y', '-1']);
  }
});

test('a stream that is only joined to them is computed once, before them', async () => {
  let calls = 0;
  const { good } = await run([['1', 'x', '-1']], (stream, ssc) =>
    stream.tryMap(({ n }) => (calls++, positive(n))).union(ssc.deadLetters().map(({ code }) => code)),
  );
  expect([good, calls]).toEqual([[1, 'NO_NUMBER', 'USER_CODE_FAILED'], 2]);
});

test('a batch that a bad record stopped goes on once they are written, and doubles nothing', async () => {
  const [checkpoint, clock, good, bad] = [memoryCheckpoint(), virtualClock(), emptyDatabase(), emptyDatabase()];
  const start = (diverts: boolean) => {
    const ssc = testContext({ checkpoint, clock });
    if (diverts) ssc.deadLetters().writeTo(ledgerSink(bad, { description: 'bad' }));
    ssc
      .stream(numberSource([['1'], ['2', 'x']]))
      .map(({ n }) => n)
      .writeTo(ledgerSink(good));
    return ssc.runUntilCaughtUp();
  };
  await failureOf(start(false));
  expect(good.rows).toEqual([1]);
  await start(true);
  expect([good.rows, bad.rows.map(({ place }) => place)]).toEqual([[1, 2], ['log 1 offset 1']]);
});

test('each record is written or is a letter, exactly once and in one order, through crashes and on any number of workers', async () => {
  const texts = fc.array(fc.array(fc.constantFrom('1', '2', '-1', 'x'), { maxLength: 30, size: 'max' }), {
    minLength: 1,
    maxLength: 4,
  });
  const lives = fc.array(
    fc.record({
      workers: fc.integer({ min: 1, max: 3 }),
      crashAt: fc.integer({ min: 1, max: 6 }),
      passing: fc.boolean(),
    }),
    { maxLength: 4 },
  );
  let crashes = 0;
  const outcomeOf = async (partitions: string[][], given) => {
    const [checkpoint, clock, good, bad, counts] = [
      memoryCheckpoint(),
      virtualClock(),
      emptyDatabase(),
      emptyDatabase(),
      emptyDatabase(),
    ];
    for (const { workers, crashAt, passing } of [...given, { workers: 1, crashAt: 0 }]) {
      const commit = failAfterCommit(crashAt, () => (passing ? outage() : new Error('crash')));
      await runOn(workers, { checkpoint, clock, maxRecordsPerBatch: 12 }, (ssc) => {
        const letters = ssc.deadLetters();
        letters.writeTo(ledgerSink(bad, { description: 'bad', commit }));
        letters
          .map(() => ['all', 1])
          .mapWithState((_, n, state) => (state.update((state.exists ? state.get() : 0) + n), state.get()))
          .writeTo(ledgerSink(counts, { description: 'counts', commit }));
        ssc
          .stream(numberSource(partitions))
          .tryMap(({ n, p, offset }) => (positive(n), p * 100 + offset))
          .writeTo(ledgerSink(good, { commit }));
      }).catch((error) => {
        expect(error.message).toContain('crash');
        crashes++;
      });
    }
    expect(counts.rows).toEqual(range(bad.rows.length, 1));
    return { good: ascending(good.rows), bad: bad.rows.map(({ position: { p, offset } }) => p * 100 + offset) };
  };
  const property = fc.asyncProperty(texts, lives, async (partitions, given) => {
    const where = (wanted) =>
      partitions.flatMap((log, p) => log.flatMap((text, offset) => (wanted(Number(text)) ? p * 100 + offset : [])));
    const outcome = await outcomeOf(partitions, given);
    expect([outcome.good, ascending(outcome.bad)]).toEqual([where((n) => n > 0), where((n) => !(n > 0))]);
    expect(outcome).toEqual(await outcomeOf(partitions, []));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
  expect(crashes).toBeGreaterThan(10);
});

test.each([
  ['a NUL, which PostgreSQL would refuse', new Error("Unexpected token '\0'"), "Unexpected token '\\0'"],
  ['an object that is no Error', { message: 'refused' }, 'refused'],
  ['a message that is no string', Object.assign(new Error(), { message: 404 }), '404'],
])('a reason is text that any sink can store: %s', async (_, thrown, reason) => {
  const { letters } = await run([['1']], (stream) =>
    stream.tryMap(() => {
      throw thrown;
    }),
  );
  expect(letters).toMatchObject([{ reason }]);
});

describe.each([1, 3])('a replay on %i workers that accepts a record which was rejected', (workers) => {
  function sums() {
    const [checkpoint, clock, good, bad] = [memoryCheckpoint(), virtualClock(), emptyDatabase(), emptyDatabase()];
    const crash = () => {
      throw new Error('crash');
    };
    const commits = {
      'before the sums': [crash],
      'after the sums': [failAfterCommit(1)],
      'before the letters': [undefined, crash],
    };
    const start = (check, { crashes = '', acknowledge = [] as string[], diverts = true } = {}) => {
      const [ofSums, ofLetters] = commits[crashes] ?? [];
      return runOn(workers, { checkpoint, clock, acknowledge }, (ssc) => {
        ssc
          .stream(numberSource([['5'], ['-1']]))
          .tryMap(({ n }) => ['sum', check(n)])
          .reduceByKey(sum)
          .writeTo(ledgerSink(good, { commit: ofSums }), { id: 'good' });
        if (diverts) ssc.deadLetters().writeTo(ledgerSink(bad, { commit: ofLetters }), { id: 'bad' });
      });
    };
    return { start, good, bad, checkpoint };
  }

  test.each(['after the sums', 'before the letters'])(
    'is refused after a crash %s, and the old code finishes it',
    async (crashes) => {
      const { start, good, bad, checkpoint } = sums();
      await failureOf(start(positive, { crashes }));
      const stored = await (await checkpoint.open({} as any)).read('dead-letter-count');
      expect(Buffer.from(stored!).toString()).toMatch(/\n{"time":1001000,"letters":1}$/);
      for (const diverts of [true, false]) {
        expect((await failureOf(start(Math.abs, { diverts }))).message).toMatch(
          /^REPLAY_DIFFERS: .* had 1 dead letters/,
        );
      }
      await start(positive);
      expect([good.rows, bad.rows.length]).toEqual([[['sum', 5]], 1]);
    },
  );

  test('goes on if that is acknowledged', async () => {
    const { start, good, bad } = sums();
    await failureOf(start(positive, { crashes: 'after the sums' }));
    await start(Math.abs, { acknowledge: [tokenOf(await failureOf(start(Math.abs)))] });
    expect([good.rows, bad.rows]).toEqual([[['sum', 5]], []]);
  });

  test('is free to, if nothing was written without it', async () => {
    const { start, good, bad } = sums();
    await failureOf(start(positive, { crashes: 'before the sums' }));
    await failureOf(start(Math.abs, { crashes: 'after the sums' }));
    await start(Math.abs);
    expect([good.rows, bad.rows]).toEqual([[['sum', 6]], []]);
  });
});
