import { describe, expect, test } from 'vitest';
import { range } from './support/connectors.js';
import { batchesOf, failureOf, outage, sorted, sum, testContext, virtualClock } from './support/contexts.js';

/** Runs `use` on an RDD of `records` in three partitions, in each of the places where RDDs are met. */
const PLACES = {
  parallelize: (records, use) => use(testContext().parallelize(records, 3)),
  foreachRDD: (records, use) =>
    inBatch(records, (stream, keep) => stream.foreachRDD(async (rdd) => keep(await use(rdd)))),
  transform: (records, use) =>
    inBatch(records, (stream, keep) => batchesOf(stream.transform(async (rdd) => (keep(await use(rdd)), rdd)))),
};

async function inBatch(records, declare) {
  const ssc = testContext();
  let result;
  declare(ssc.queueStream([ssc.parallelize(records, 3)]), (value) => (result = value));
  await ssc.runUntilCaughtUp();
  return result;
}

describe.each(Object.entries(PLACES))('an RDD of %s', (_, on) => {
  const NUMBERS = [3, 10, 1, 3, 2, 9];

  test('has the actions', async () => {
    const results = await on(NUMBERS, (rdd) =>
      Promise.all([
        rdd.count(),
        rdd.take(3),
        rdd.take(0),
        rdd.take(99),
        rdd.top(2),
        rdd.top(2, (n) => -n),
        rdd.reduce(sum),
        rdd.isEmpty(),
      ]),
    );
    expect(results).toEqual([6, [3, 10, 1], [], NUMBERS, [10, 9], [1, 2], 28, false]);
  });

  test('gives plain answers when it is empty', async () => {
    const results = await on([], (rdd) =>
      Promise.all([
        rdd.count(),
        rdd.take(1),
        rdd.top(1),
        rdd.reduce(sum),
        rdd.isEmpty(),
        rdd.sortBy((n) => n).collect(),
      ]),
    );
    expect(results).toEqual([0, [], [], undefined, true, []]);
  });

  test('awaits foreach for one record after another, and allows actions inside it', async () => {
    const seen: unknown[] = [];
    await on([1, 2, 3], (rdd) => rdd.foreach(async (n) => seen.push(n, await rdd.count())));
    expect(seen).toEqual([1, 3, 2, 3, 3, 3]);
  });

  test('has the operators that a stream lacks', async () => {
    const [distinct, keys, values, indexed] = await on(NUMBERS, (rdd) => {
      const pairs = rdd.map((n) => [n, -n]);
      const all = [
        rdd.distinct(),
        pairs.keys(),
        pairs.values(),
        rdd.mapPartitionsWithIndex((p, records) => [`${p}:${records}`]),
      ];
      return Promise.all(all.map((each) => each.collect()));
    });
    expect([sorted(distinct), keys, values, indexed]).toEqual([
      [1, 10, 2, 3, 9],
      NUMBERS,
      NUMBERS.map((n) => -n),
      ['0:3,10', '1:1,3', '2:2,9'],
    ]);
  });

  test.each([{}, { serialized: true }])('is computed once after persist(%o)', async (options) => {
    let calls = 0;
    const counts = await on(NUMBERS, (rdd) => {
      const kept = rdd.map((n) => (calls++, n)).persist(options);
      return Promise.all([kept.count(), kept.filter((n) => n > 2).count()]);
    });
    expect([counts, calls]).toEqual([[6, 4], 6]);
  });
});

describe('sortBy', () => {
  const sortBy = (records, ...given) =>
    testContext()
      .parallelize(records, 3)
      .sortBy(...given);

  test('keeps ties in order, in both directions', async () => {
    const words = ['bb', 'a', 'aa', 'c', 'ccc'];
    expect(await sortBy(words, (word) => word.length).collect()).toEqual(['a', 'c', 'bb', 'aa', 'ccc']);
    expect(await sortBy(words, (word) => word.length, false).collect()).toEqual(['ccc', 'bb', 'aa', 'a', 'c']);
  });

  test('orders every kind of key, and arrays part by part', async () => {
    const keys = [
      null,
      false,
      true,
      -1,
      2n,
      10,
      NaN,
      'B',
      'a',
      new Date(-5),
      new Date(5),
      Buffer.of(1),
      Buffer.of(2),
      [],
      [2, 'z'],
      [10],
      [10, 'a'],
    ];
    expect(await sortBy(keys.toReversed(), (key) => key).collect()).toEqual(keys);
  });

  test('cuts the result into consecutive partitions', async () => {
    const pieces = await sortBy(range(3000), (n) => n, { ascending: false, partitions: 2 })
      .glom()
      .collect();
    expect(pieces).toEqual([range(1500, 1500).reverse(), range(1500).reverse()]);
  });

  test('refuses a comparator, and a key that has no order', async () => {
    expect((await failureOf(() => sortBy([], (a, b) => a - b))).fix).toContain('not a comparator');
    expect((await failureOf(sortBy([{}], (record) => record.missing).collect())).code).toBe('KEY_INVALID');
  });
});

test('top finds the largest among more records than it keeps', async () => {
  const rdd = testContext().parallelize(
    range(10_000).map((n) => (n * 7919) % 10_000),
    2,
  );
  expect(await rdd.top(3)).toEqual([9999, 9998, 9997]);
});

test('take stops reading once it has enough', async () => {
  let calls = 0;
  await testContext()
    .parallelize(range(100), 10)
    .map(() => calls++)
    .take(15);
  expect(calls).toBe(20);
});

test('an RDD of foreachRDD can be kept and used later, even if it had spilled', async () => {
  const ssc = testContext({ spillAfterBytes: 0 });
  let kept;
  ssc.queueStream([[1, 2]]).foreachRDD((rdd) => (kept = rdd.persist({ serialized: true })).count());
  await ssc.runUntilCaughtUp();
  expect(await kept.collect()).toEqual([1, 2]);
});

describe('an RDD that is made inside foreachRDD', () => {
  test('names its partitions after that batch, the same way in a replay', async () => {
    const ssc = testContext({ clock: virtualClock(0) });
    const names: string[] = [];
    const note = (rdd) => rdd.foreachPartition((_, id) => names.push(String(id)));
    const stream = ssc.queueStream([[1], [2]]).remember('1m');
    stream.foreachRDD(
      async (_, time) => {
        await note(ssc.parallelize([time], 1));
        await note(stream.slice(0, time)[0]);
        if (names.length === 2) throw outage();
      },
      { id: 'out' },
    );
    await ssc.runUntilCaughtUp();
    expect(names).toEqual([1000, 1000, 2000].flatMap((time) => [`test/out/${time}/0`, `test/out#2/${time}/0`]));
    for (const n of [1, 2]) await note(ssc.parallelize([n], 1));
    expect(new Set(names).size).toBe(6);
  });

  test('adds to an accumulator once, however many actions it has', async () => {
    const ssc = testContext();
    const seen = ssc.accumulator();
    const stream = ssc.queueStream([[1, 2]]).remember('1m');
    stream.foreachRDD(async (_, time) => {
      for (const rdd of [ssc.parallelize([1, 2, 3]), ...stream.slice(0, time)].map((each) =>
        each.map(() => seen.add(1)),
      )) {
        await Promise.all([rdd.count(), rdd.collect()]);
      }
    });
    await ssc.runUntilCaughtUp();
    expect(seen.value).toBe(5);
  });
});

test.each([
  ['a look-up', (rdd, fn) => rdd.mapAsync(fn)],
  ['a shuffle', (rdd, fn) => rdd.map(fn).repartition(1)],
  ['a map', (rdd, fn) => rdd.map(fn)],
])('a cached RDD does not keep the failure of %s', async (_, through) => {
  let calls = 0;
  const rdd = through(testContext().parallelize([1]), (n) => (++calls === 1 ? JSON.parse('x') : n)).cache();
  await failureOf(rdd.collect());
  expect([await rdd.collect(), await rdd.cache().collect(), calls]).toEqual([[1], [1], 2]);
});

test.each(['foreach', 'foreachPartition'])('%s makes no more calls once the context has halted', async (action) => {
  const ssc = testContext();
  let [calls, running] = [0, undefined];
  ssc
    .queueStream([ssc.parallelize(range(10), 10)])
    .foreachRDD((rdd) => (running = rdd[action](async () => ++calls === 3 && ssc.stop({ graceful: false }))));
  await ssc.runUntilCaughtUp();
  expect([(await failureOf(running!)).code, calls]).toEqual(['STOPPED', 3]);
});

test('foreach names itself and the record when its function throws', async () => {
  const error = await failureOf(testContext().parallelize(['1', 'x'], 1).foreach(JSON.parse));
  expect(error.what).toMatch(/^foreach at rdd.test.ts:\d+ threw on record 2 of partition 0/);
});

test('in a transform, an action may run inside the operator of another', async () => {
  expect(await PLACES.transform([2, 4], (rdd) => rdd.mapAsync(async (n) => n / (await rdd.count())).collect())).toEqual(
    [1, 2],
  );
});

test('no argument is dropped unnoticed', async () => {
  const ssc = testContext();
  const [rdd, stream] = [ssc.parallelize([1]), ssc.queueStream([[1]])];
  for (const call of [() => rdd.reduce(sum, 0), () => stream.reduce(sum, 0), () => rdd.sortBy(Number, false, 2)]) {
    expect((await failureOf(call)).what).toContain('too many arguments');
  }
  const united = batchesOf(stream.union(stream, stream));
  await ssc.runUntilCaughtUp();
  expect([await rdd.union(rdd, rdd).collect(), ...united]).toEqual(Array(2).fill([1, 1, 1]));
});
