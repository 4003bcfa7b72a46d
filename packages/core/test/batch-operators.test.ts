import { describe, expect, test } from 'vitest';
import { logSource, range } from './support/connectors.js';
import {
  batchesOf,
  deployments,
  failureOf,
  outage,
  outputOf,
  sorted,
  sortedOutputOf,
  sum,
  testContext,
} from './support/contexts.js';

const pairs = (text: string) => text.split(' ').map(([key, value]) => [key, Number(value)]);

describe('partitions', () => {
  test('repartition deals records out evenly, and the same way every time', async () => {
    const dealt = await outputOf([range(7), range(7)], (stream) => stream.repartition(3).glom());
    expect(dealt).toEqual(
      Array(2).fill([
        [0, 3, 6],
        [1, 4],
        [2, 5],
      ]),
    );
  });

  test('repartition spreads a few small partitions over many', async () => {
    const sizes = await testContext()
      .parallelize(range(16), 4)
      .repartition(16)
      .glom()
      .map(({ length }) => length)
      .collect();
    expect(sizes).toEqual(Array(16).fill(1));
  });

  test('a thousand steps in a row work', async () => {
    expect(
      await outputOf([[0]], (stream) => range(1000).reduce((each) => each.flatMap((n) => [n + 1]), stream)),
    ).toEqual([[1000]]);
  });

  test('mapPartitions sees empty partitions, and may be asynchronous', async () => {
    const sizes = await outputOf([[1, 2]], (stream) =>
      stream.repartition(3).mapPartitions(async (records, p) => [[p, records.length]]),
    );
    expect(sizes).toEqual([
      [
        [0, 1],
        [1, 1],
        [2, 0],
      ],
    ]);
  });

  test('a union keeps each side in order, and computes a stream that it holds twice once', async () => {
    let calls = 0;
    const united = await outputOf([[1, 2]], (stream, ssc) => {
      const tens = stream.map((n) => (calls++, n * 10));
      return ssc.union([tens, stream, tens]).glom();
    });
    expect([united, calls]).toEqual([
      [
        [
          [10, 20],
          [1, 2],
          [10, 20],
        ],
      ],
      2,
    ]);
  });

  test('reduce meets values in source order, and gives nothing for an empty batch', async () => {
    const ssc = testContext();
    const reduced = batchesOf(ssc.queueStream([ssc.parallelize([...'abcde'], 3), []]).reduce(sum));
    await ssc.runUntilCaughtUp();
    expect(reduced).toEqual([['abcde'], []]);
  });
});

describe('by key', () => {
  test('countByValue compares records by value', async () => {
    const counts = await sortedOutputOf([[{ a: 1, b: 2 }, { b: 2, a: 1 }, 1, '1']], (stream) => stream.countByValue());
    expect(counts).toEqual([
      [
        ['1', 1],
        [1, 1],
        [{ a: 1, b: 2 }, 2],
      ],
    ]);
  });

  test('combineByKey merges partitions in order, and leaves its input as it was', async () => {
    const ssc = testContext();
    const input = [
      ['k', [1]],
      ['k', [2]],
      ['k', [3]],
      ['k', [4]],
    ];
    const append = (list, more) => (list.push(...more), list);
    const combined = batchesOf(
      ssc.queueStream([ssc.parallelize(input, 2)]).combineByKey(
        (v) => v,
        append,
        (a, b) => [a, b],
      ),
    );
    await ssc.runUntilCaughtUp();
    expect([combined, input[0]]).toEqual([
      [
        [
          [
            'k',
            [
              [1, 2],
              [3, 4],
            ],
          ],
        ],
      ],
      ['k', [1]],
    ]);
  });

  test.each(['groupByKey', 'countByValue', 'mapValues', 'flatMapValues'])(
    '%s names the record that it cannot use',
    async (name) => {
      const ssc = testContext();
      const stream = ssc.stream(logSource([[['a', [1]], undefined]]));
      batchesOf(name.endsWith('Values') ? stream[name]((v) => v) : stream[name]());
      expect((await failureOf(ssc.runUntilCaughtUp())).what).toMatch(
        new RegExp(`^${name} at batch-operators.test.ts:\\d+ failed on log 0 offset 1`),
      );
    },
  );
});

describe.each([
  ['another stream', (ssc, right) => ssc.queueStream([right])],
  ['a constant', (ssc, right) => ssc.parallelize(right)],
])('a join with %s', (_, other) => {
  const both = [
    ['a', [1, 5]],
    ['a', [1, 6]],
    ['a', [2, 5]],
    ['a', [2, 6]],
  ];
  const [left, right] = [
    ['b', [3, undefined]],
    ['c', [undefined, 7]],
  ];

  test.each([
    ['join', both],
    ['leftOuterJoin', [...both, left]],
    ['rightOuterJoin', [...both, right]],
    ['fullOuterJoin', [...both, left, right]],
    [
      'cogroup',
      [
        [
          'a',
          [
            [1, 2],
            [5, 6],
          ],
        ],
        ['b', [[3], []]],
        ['c', [[], [7]]],
      ],
    ],
  ])('%s', async (name, expected) => {
    for (const options of [{}, { partitions: 3 }]) {
      const [joined] = await sortedOutputOf([pairs('a1 b3 a2')], (stream, ssc) =>
        stream[name](other(ssc, pairs('a5 c7 a6')), options),
      );
      expect(joined).toStrictEqual(expected);
    }
  });

  test('gives each result values of its own', async () => {
    const [joined] = await outputOf(
      [
        [
          ['k', [1]],
          ['k', [2]],
        ],
      ],
      (stream, ssc) =>
        stream
          .join(
            other(ssc, [
              ['k', [3]],
              ['k', [4]],
            ]),
          )
          .map(([, [l, r]]) => [l.pop(), r.pop()]),
    );
    expect(joined).toEqual([
      [1, 3],
      [1, 4],
      [2, 3],
      [2, 4],
    ]);
  });
});

describe('a constant dataset', () => {
  test.each([
    ['stream.join', (stream, table) => stream.join(table)],
    ['fullOuterJoin', (stream, table) => stream.transform((rdd) => rdd.fullOuterJoin(table))],
    [
      'a join into partitions, and cache it each time',
      (stream, table) => stream.transform((rdd) => rdd.join(table.cache(), { partitions: 2 })),
    ],
    ['a join from its side', (stream, table) => stream.transform((rdd) => table.rightOuterJoin(rdd))],
  ])('is read once, however many batches use %s', async (_, join) => {
    let reads = 0;
    const joined = await outputOf(Array(4).fill([[1, 'x']]), (stream, ssc) =>
      join(
        stream,
        ssc.parallelize([1]).map((n) => (reads++, [n, 'x'])),
      ),
    );
    expect([joined, reads]).toEqual([Array(4).fill([[1, ['x', 'x']]]), 1]);
  });

  test('with a hot key gives its results a few at a time', async () => {
    const ssc = testContext();
    const sizes: number[] = [];
    const write = async (_, chunks) => {
      for await (const { length } of chunks) sizes.push(length);
    };
    const sink = {
      kind: 'sizes',
      description: '',
      guarantee: 'at-least-once',
      open: async () => ({ write, close() {} }),
    };
    ssc
      .queueStream([Array(100).fill(['k', 0])])
      .join(ssc.parallelize(Array(2000).fill(['k', 1])))
      .writeTo(sink);
    await ssc.runUntilCaughtUp();
    expect([sizes.reduce(sum), Math.max(...sizes)]).toEqual([200_000, 18_000]);
  });

  test('may be replaced between batches', async () => {
    const joined = await outputOf(Array(3).fill([['k', 0]]), (stream, ssc) => {
      let table = ssc.parallelize([['k', 'old']]);
      ssc.on('batchCompleted', () => (table = ssc.parallelize([['k', 'new']])));
      return stream.transform((rdd) => rdd.join(table)).map(([, [, found]]) => found);
    });
    expect(joined).toEqual([['old'], ['new'], ['new']]);
  });
});

describe('mapAsync', () => {
  const turns = async (count: number) => {
    for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
  };

  test('keeps order, and reaches its concurrency across small partitions without passing it', async () => {
    const ssc = testContext();
    let [running, most] = [0, 0];
    const lookUp = async (n) => {
      most = Math.max(most, ++running);
      await turns(12 - (n % 12));
      running--;
      return n * 2;
    };
    const log = range(10).map((p) => range(2, 2 * p));
    const doubled = batchesOf(ssc.stream(logSource(log)).mapAsync(lookUp, { concurrency: 5 }));
    await ssc.runUntilCaughtUp();
    expect([doubled, most]).toEqual([[range(20).map((n) => n * 2)], 5]);
  });

  test('names the record whose call failed, starts no more, and waits for those in progress', async () => {
    const ssc = testContext();
    const ended: number[] = [];
    const lookUp = async (n) => {
      await turns(n === 1 ? 1 : 5);
      if (n === 1) throw new Error('no such user');
      ended.push(n);
    };
    batchesOf(ssc.stream(logSource([range(50)])).mapAsync(lookUp, { concurrency: 3, id: 'users' }));
    expect((await failureOf(ssc.runUntilCaughtUp())).what).toMatch(
      /^mapAsync 'users' at .* threw on log 0 offset 1: no such user/,
    );
    expect(ended).toEqual([0, 2]);
  });

  test('is what a thenable from filter points to, which would otherwise keep every record', async () => {
    expect((await failureOf(outputOf([[1]], (stream) => stream.filter(() => ({ then() {} }))))).code).toBe(
      'ASYNC_OPERATOR',
    );
  });

  test('has the batch retried for an outage', async () => {
    let calls = 0;
    expect(
      await outputOf([[1, 2]], (stream) =>
        stream.mapAsync(async (n) => (++calls === 2 ? Promise.reject(outage()) : n)),
      ),
    ).toEqual([[1, 2]]);
  });

  test.each(['map', 'filter', 'flatMap', 'mapValues', 'flatMapValues'])(
    'is what a promise from %s points to',
    async (name) => {
      const error = await failureOf(outputOf([[['k', 1]]], (stream) => stream[name](async () => [1])));
      expect([error.code, error.fix]).toEqual(['ASYNC_OPERATOR', expect.stringContaining('mapAsync')]);
    },
  );
});

describe('transform', () => {
  test('may await actions, and still reads the source once', async () => {
    let calls = 0;
    const shares = await outputOf([[1, 3], []], (stream) =>
      stream
        .map((n) => (calls++, n))
        .transform(async (rdd) => {
          const [total, count] = await Promise.all([rdd.reduce(sum), rdd.count()]);
          return rdd.map((n) => [n / total, count]);
        }),
    );
    expect([shares, calls]).toEqual([
      [
        [
          [0.25, 2],
          [0.75, 2],
        ],
        [],
      ],
      2,
    ]);
  });

  test.each([
    ['twice', (rdd) => rdd.union(rdd)],
    ['not at all', (_, ssc) => ssc.parallelize([])],
  ])('computes its input once when it uses it %s', async (_, use) => {
    let calls = 0;
    await outputOf([[1, 2, 3]], (stream, ssc) => stream.map(() => calls++).transform((rdd) => use(rdd, ssc)));
    expect(calls).toBe(3);
  });

  test("on the context is given every stream's batch and the time", async () => {
    const result = await outputOf([[1]], (stream, ssc) =>
      ssc.transform([stream, stream.map((n) => -n)], ([a, b], time) => b.union(a).map((n) => n * time)),
    );
    expect(result).toEqual([[-1_001_000, 1_001_000]]);
  });

  test('is replayed with the partitions that parallelize had, though the default has changed', async () => {
    const run = deployments();
    const build = (fails) => (stream, ssc) =>
      stream
        .transform(async (rdd) => ssc.parallelize(await rdd.collect()))
        .glom()
        .filter(() => !fails || JSON.parse('x'));
    await failureOf(run([[1, 2]], build(true), { partitions: 1 }));
    expect(await run([[3, 4]], build(false), { partitions: 2 })).toEqual([[[1, 2]], [[3], [4]]]);
  });

  test('must return an RDD', async () => {
    expect((await failureOf(outputOf([[1]], (stream) => stream.transform((rdd) => rdd.collect())))).code).toBe(
      'NOT_AN_RDD',
    );
  });

  test.each([
    ['returned', (old) => old],
    ['combined', (old, rdd) => rdd.union(old)],
    ['counted', async (old, rdd) => (await old.count(), rdd)],
  ])('refuses an RDD of an earlier batch that is %s', async (_, use) => {
    let first;
    const error = await failureOf(
      outputOf([[1], [2]], (stream) => stream.transform((rdd) => use((first ??= rdd), rdd))),
    );
    expect(error.code).toBe('RDD_EXPIRED');
  });
});

describe('persist', () => {
  test.each([2 ** 28, 100, 0])(
    'as bytes gives each consumer its own records, with %i bytes of memory',
    async (spillAfterBytes) => {
      const ssc = testContext({ spillAfterBytes });
      let calls = 0;
      const kept = ssc
        .queueStream([range(3000), [7]])
        .map((n) => (calls++, [n]))
        .persist({ serialized: true });
      const seen = [kept, kept].map((stream) => batchesOf(stream.map((list) => list.pop())));
      await ssc.runUntilCaughtUp();
      expect([seen, calls]).toEqual([Array(2).fill([range(3000), [7]]), 3001]);
    },
  );

  test('as bytes refuses a record that would change', async () => {
    const error = await failureOf(outputOf([[/x/]], (stream) => stream.persist({ serialized: true })));
    expect(error.message).toMatch(/^VALUE_UNSUPPORTED: persist at batch-operators/);
  });
});

describe('slice', () => {
  const collected = (rdds) => Promise.all(rdds.map((rdd) => rdd.collect()));

  test('gives the remembered batches between two times, the running one included', async () => {
    const ssc = testContext();
    ssc.remember('2s');
    const stream = ssc.queueStream(range(5).map((n) => [n])).map((n) => n * 10);
    const seen: unknown[] = [];
    stream.foreachRDD(async (_, time) =>
      seen.push((await collected(stream.slice(time - 1000, new Date(time)))).flat()),
    );
    await ssc.runUntilCaughtUp();
    expect(seen).toEqual([[0], [0, 10], [10, 20], [20, 30], [30, 40]]);
    expect(await collected(stream.slice(0, Infinity))).toEqual([[20], [30], [40]]);
  });

  test('makes a remembered stream run without an output of its own', async () => {
    const ssc = testContext();
    const words = ssc.queueStream([['a', 'b', 'a']]);
    const counts = words.countByValue().remember('1m');
    batchesOf(words);
    await ssc.runUntilCaughtUp();
    expect(sorted((await collected(counts.slice(0, Infinity)))[0])).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
    expect((await failureOf(() => words.slice(0, Infinity))).code).toBe('NOT_REMEMBERED');
  });
});

test.each([
  ['union', (a, b) => a.union(b)],
  ['join', (a, b) => a.join(b)],
  ['transformWith', (a, b) => a.transformWith(b, (rdd) => rdd)],
  ["the context's union", (a, b, ssc) => ssc.union([a, b])],
  ["the context's transform", (a, b, ssc) => ssc.transform([a, b], ([rdd]) => rdd)],
])('%s refuses another slide, another context, and what is no stream', async (_, combine) => {
  const ssc = testContext();
  const stream = ssc.queueStream([]);
  const codeFor = async (other) => (await failureOf(() => combine(stream, other, ssc))).code;
  expect(await codeFor(stream.window('2s', '2s'))).toBe('SLIDE_MISMATCH');
  expect(await codeFor(testContext().queueStream([]))).toBe('CONTEXT_MISMATCH');
  expect(await codeFor([[1, 2]])).toBe('ARGUMENT_INVALID');
});
