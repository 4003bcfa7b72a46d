import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, outputOf, testContext } from './support/contexts.js';

const sum = (a, b) => a + b;

test('word count', async () => {
  const batches = await outputOf([['a b a', '', 'c'], [], ['b']], (lines) =>
    lines
      .flatMap((line) => line.split(' '))
      .filter((word) => word !== '')
      .map((word) => [word, 1])
      .reduceByKey(sum),
  );
  expect(batches.map((batch) => Object.fromEntries(batch))).toEqual([{ a: 2, b: 1, c: 1 }, {}, { b: 1 }]);
});

test('count gives one number for each batch, and 0 for an empty one', async () => {
  expect(await outputOf([testContext().parallelize(range(5000), 3), [], [1]], (stream) => stream.count())).toEqual([
    [5000],
    [0],
    [1],
  ]);
});

test('keys compare by value, and never across types', async () => {
  const keys = () => [
    1,
    '1',
    1n,
    true,
    'true',
    null,
    'null',
    NaN,
    [1],
    ['1'],
    '[1]',
    [1, [2]],
    [[1], 2],
    { a: 1, b: 2 },
    new Date(1),
    Buffer.from('1'),
    [],
    {},
    '',
  ];
  const alike = [
    [0, -0],
    [
      { x: 1, y: 2 },
      { y: 2, x: 1 },
    ],
    [Buffer.of(7), Uint8Array.of(7)],
  ];
  const input = [...keys(), ...keys(), ...alike.flat()].map((key) => [key, 1]);
  const [result] = await outputOf([testContext().parallelize(input, 3)], (stream) => stream.reduceByKey(sum));
  expect(result).toHaveLength(keys().length + alike.length);
  for (const key of [...keys(), ...alike.map(([first]) => first)]) expect(result).toContainEqual([key, 2]);
});

test('values are reduced in source order, so an associative function need not be commutative', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(5), fc.string()), { maxLength: 60 }),
      fc.integer({ min: 1, max: 6 }),
      async (pairs, pieces) => {
        const expected = new Map();
        for (const [key, value] of pairs) expected.set(key, (expected.get(key) ?? '') + value);
        const [result] = await outputOf([testContext().parallelize(pairs, pieces)], (stream) =>
          stream.reduceByKey(sum),
        );
        expect(new Map(result)).toEqual(expected);
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

test('a reducer that changes its first argument leaves the input and other consumers alone', async () => {
  const input = [
    [
      ['k', { n: 1 }],
      ['k', { n: 2 }],
    ],
  ];
  const ssc = testContext();
  const stream = ssc.queueStream(input);
  const reduced = batchesOf(stream.reduceByKey((a, b) => Object.assign(a, { n: a.n + b.n })));
  const untouched = batchesOf(stream);
  await ssc.runUntilCaughtUp();
  expect(reduced).toEqual([[['k', { n: 3 }]]]);
  expect(untouched).toEqual([
    [
      ['k', { n: 1 }],
      ['k', { n: 2 }],
    ],
  ]);
});

test('a stream with several consumers is read and computed once', async () => {
  const [read, double] = [vi.fn(), vi.fn((n) => n * 2)];
  const ssc = testContext();
  const doubled = ssc.stream(logSource([[1, 2, 3]], { read })).map(double);
  const outputs = [batchesOf(doubled), batchesOf(doubled.map(String)), batchesOf(doubled.count())];
  await ssc.runUntilCaughtUp();
  expect(outputs).toEqual([[[2, 4, 6]], [['2', '4', '6']], [[3]]]);
  expect([read.mock.calls.length, double.mock.calls.length]).toEqual([1, 3]);
});

test('records stream through to a sink, so a partition is never held whole', async () => {
  const events: string[] = [];
  const ssc = testContext();
  const write = async (_id, chunks) => {
    for await (const chunk of chunks) events.push(`write ${chunk[0]}`);
  };
  const sink = {
    kind: 'test',
    description: '',
    guarantee: 'at-least-once',
    open: async () => ({ write, close: async () => {} }),
  };
  ssc
    .stream(logSource([range(9)], { read: (_, at) => events.push(`read ${at}`) }))
    .map((n) => n)
    .writeTo(sink);
  await ssc.runUntilCaughtUp();
  expect(events).toEqual(['read 0', 'write 0', 'read 3', 'write 3', 'read 6', 'write 6']);
});

test('a sink with a key gets each key in one partition, in source order', async () => {
  const database = emptyDatabase();
  const partitionOf = new Map();
  const commit = (apply, { partition }) => {
    const before = database.rows.length;
    apply();
    for (const n of database.rows.slice(before)) partitionOf.set(n, partition);
  };
  const ssc = testContext();
  ssc.stream(logSource([range(50), range(50, 50)])).writeTo(ledgerSink(database, { key: (n) => n % 10, commit }));
  await ssc.runUntilCaughtUp();
  for (const key of range(10)) {
    const own = database.rows.filter((n) => n % 10 === key);
    expect(own).toEqual(range(10).map((n) => n * 10 + key));
    expect(new Set(own.map((n) => partitionOf.get(n))).size).toBe(1);
  }
  expect(new Set(partitionOf.values()).size).toBeGreaterThan(1);
});

test('outputs run one after another in the order declared, on empty batches too', async () => {
  const calls: string[] = [];
  const ssc = testContext();
  const stream = ssc.queueStream([ssc.parallelize([1], 2), []]);
  stream.foreachPartition(
    async (records, id) => calls.push(`${await new Promise(setImmediate).then(() => id)} [${records}]`),
    { id: 'mine' },
  );
  stream.foreachRDD((rdd, time) => calls.push(`rdd ${time} ${rdd.partitions}`));
  await ssc.runUntilCaughtUp();
  expect(calls).toEqual([
    'test/mine/1001000/0 []',
    'test/mine/1001000/1 [1]',
    'rdd 1001000 2',
    'test/mine/1002000/0 []',
    'rdd 1002000 1',
  ]);
});

test('an RDD has the same operators, and runs nothing until an action', async () => {
  const seen = vi.fn((n) => [n % 2, n]);
  const rdd = testContext()
    .parallelize(range(6), 2)
    .filter((n) => n > 0)
    .flatMap((n) => new Set([n, n + 10]))
    .map(seen);
  const totals = rdd.reduceByKey(sum, { partitions: 1 });
  expect(seen).not.toHaveBeenCalled();
  expect([await rdd.count(), await totals.collect()]).toEqual([
    10,
    [
      [1, 48],
      [0, 32],
    ],
  ]);
  const sizes: number[][] = [];
  await rdd.foreachPartition((records, { partition }) => sizes.push([partition, records.length]));
  expect(sizes).toEqual([
    [0, 4],
    [1, 6],
  ]);
});

test("print has Spark's layout", async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  const ssc = testContext();
  ssc.queueStream([ssc.parallelize([['a', 1], '%s', { big: 1n }, 'hidden'], 2), []]).print(3);
  await ssc.runUntilCaughtUp();
  const rule = '-'.repeat(43);
  expect(log.mock.calls).toEqual([
    ['%s', `${rule}\nTime: 1001000 ms\n${rule}\n(a,1)\n%s\n{"big":"1"}\n...\n`],
    ['%s', `${rule}\nTime: 1002000 ms\n${rule}\n`],
  ]);
  log.mockRestore();
});

const failOn = (bad) => (n) => {
  if (n === bad) throw new RangeError('too odd');
  return n;
};

test('an exception names the operator, its line and the source position, and keeps its cause', async () => {
  const ssc = testContext();
  const stream = ssc.stream(logSource([[0], range(9, 10)])).flatMap((n) => [n, -n]);
  batchesOf(stream.filter(failOn(-17)).map(String));
  const error = await failureOf(ssc.runUntilCaughtUp());
  expect(error.code).toBe('USER_CODE_FAILED');
  expect(error.what).toMatch(/^filter at operators\.test\.ts:\d+ threw on log 1 offset 7: too odd$/);
  expect(error.cause).toBeInstanceOf(RangeError);
});

test('the source position is found behind a shared stream too', async () => {
  const ssc = testContext();
  const shared = ssc
    .stream(logSource([range(9)]))
    .filter((n) => n > 2)
    .flatMap((n) => [n, n + 100]);
  batchesOf(shared);
  batchesOf(shared.map(failOn(107)));
  expect((await failureOf(ssc.runUntilCaughtUp())).what).toContain('log 0 offset 7');
});

test('print does not pass over a bad record that it would not show', async () => {
  const ssc = testContext();
  ssc
    .stream(logSource([range(30)]))
    .map(failOn(29))
    .print(1);
  expect((await failureOf(ssc.runUntilCaughtUp())).what).toContain('offset 29');
});

class Point {}
const loop: any[] = [];
loop.push(loop);

test.each([
  ['NOT_A_PAIR', 'a string', (s) => s.reduceByKey(sum)],
  ['KEY_INVALID', 'undefined', (s) => s.map((r) => [r.missing, 1]).reduceByKey(sum)],
  ['KEY_INVALID', 'an instance of Point', (s) => s.map(() => [[new Point()], 1]).reduceByKey(sum)],
  ['KEY_INVALID', 'contains itself', (s) => s.map(() => [loop, 1]).reduceByKey(sum)],
  ['VALUE_UNSUPPORTED', 'an instance of Point', (s) => s.map((r) => [r, { at: new Point() }]).reduceByKey(sum)],
  ['VALUE_UNSUPPORTED', 'a function', (s) => s.map((r) => [r, 1]).reduceByKey(() => sum)],
  ['VALUE_UNSUPPORTED', 'contains itself', (s) => s.map((r) => [r, loop]).reduceByKey(sum)],
  ['ASYNC_OPERATOR', 'map at', (s) => s.map(() => Promise.reject(new Error('unheard')))],
  ['ASYNC_OPERATOR', 'filter at', (s) => s.filter(async () => false)],
  ['ASYNC_OPERATOR', 'flatMap at', (s) => s.flatMap(async () => [])],
  ['ASYNC_OPERATOR', "reduceByKey 'total'", (s) => s.map((r) => [r, 1]).reduceByKey(async () => 1, { id: 'total' })],
  ['NOT_ITERABLE', 'a string', (s) => s.flatMap((r) => r)],
  ['NOT_ITERABLE', 'undefined', (s) => s.flatMap(() => {})],
])('a mistake in an operator is %s: %s', async (code, text, build) => {
  expect(await failureOf(outputOf([['ab', 'ab']], build))).toMatchObject({ code, what: expect.stringContaining(text) });
});

test('a batch waits for an RDD action that was not awaited, and fails if it does', async () => {
  const ssc = testContext();
  ssc.queueStream([[1]]).foreachRDD((rdd) => {
    rdd.map((n) => n).foreachPartition(() => new Promise(setImmediate).then(() => Promise.reject(new Error('late'))));
  });
  expect(await failureOf(ssc.runUntilCaughtUp())).toMatchObject({
    code: 'USER_CODE_FAILED',
    what: expect.stringContaining('late'),
  });
});

test("an action's failure that the callback catches is the callback's business", async () => {
  const caught: string[] = [];
  const ssc = testContext();
  ssc.queueStream([[1]]).foreachRDD((rdd) =>
    rdd
      .map(failOn(1))
      .count()
      .catch((error) => caught.push(error.code)),
  );
  await ssc.runUntilCaughtUp();
  expect(caught).toEqual(['USER_CODE_FAILED']);
});

test("each of an RDD's foreachPartition calls gets names of its own", async () => {
  const names: string[] = [];
  const ssc = testContext();
  ssc.queueStream([[1]]).foreachRDD(async (rdd) => {
    for (const each of [rdd, rdd.map(String)]) await each.foreachPartition((_, id) => names.push(String(id)));
  });
  await ssc.runUntilCaughtUp();
  expect(names).toEqual(['test/foreachRDD-1/1001000/0', 'test/foreachRDD-1#2/1001000/0']);
});

test('an RDD action that was not awaited fails the batch even if it failed before the callback returned', async () => {
  const ssc = testContext();
  ssc.queueStream([[1]]).foreachRDD(async (rdd) => {
    await new Promise((called) => void rdd.foreachPartition(() => (called(0), Promise.reject(new Error('early')))));
    await new Promise(setImmediate);
  });
  expect((await failureOf(ssc.runUntilCaughtUp())).what).toContain('early');
});

test('an awaited action may fail inside try and catch', async () => {
  const caught: string[] = [];
  const ssc = testContext();
  ssc.queueStream([[1]]).foreachRDD(async (rdd) => {
    try {
      await rdd.map(failOn(1)).collect();
    } catch (error) {
      caught.push(error.code);
    }
  });
  await ssc.runUntilCaughtUp();
  expect(caught).toEqual(['USER_CODE_FAILED']);
});
