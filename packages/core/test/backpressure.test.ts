import { expect, test } from 'vitest';
import { logSource, range } from './support/connectors.js';
import { batchesOf, sum, testContext } from './support/contexts.js';

async function sizesOf(options, records: number, { source = {}, onBatch }: any = {}) {
  const ssc = testContext(options);
  const batches: any[] = [];
  ssc.on('batchCompleted', (batch) => batches.push(batch));
  ssc.stream(logSource([range(records)]), source).foreachPartition(({ length }) => onBatch?.(ssc, length));
  await ssc.runUntilCaughtUp();
  return Object.assign(
    batches.map((batch) => batch.records),
    { batches },
  );
}

test("maxRate bounds each batch, and a source's own comes first", async () => {
  expect([...(await sizesOf({ maxRate: 20, batchInterval: '500ms' }, 25))]).toEqual([10, 10, 5]);
  expect([...(await sizesOf({ maxRate: 20 }, 70, { source: { maxRate: 30 } }))]).toEqual([30, 30, 10]);
});

test('a rate of under a record a batch is kept', async () => {
  expect((await sizesOf({ maxRate: 1, batchInterval: '100ms' }, 2)).join('')).toBe('00000000010000000001');
});

test('late batches make no burst', async () => {
  let paused = false;
  const onBatch = (ssc) => void ([ssc.clock.time, paused] = [ssc.clock.time + (paused ? 0 : 3000), true]);
  expect([...(await sizesOf({ maxRate: 10 }, 30, { onBatch }))]).toEqual([10, 10, 0, 0, 10]);
});

test('a slow sink gets steady batches that keep to the interval', async () => {
  const sizes = await sizesOf({}, 80_000, { onBatch: (ssc, size) => (ssc.clock.time += size) });
  for (const { records, schedulingDelay } of sizes.batches.slice(-20, -1)) {
    expect(Math.abs(records - 1000)).toBeLessThan(100);
    expect(schedulingDelay).toBeLessThan(3000);
  }
});

test('a backlog is drained by growing batches, after a bounded first one', async () => {
  expect([...(await sizesOf({}, 150_000))]).toEqual([10_000, 140_000]);
});

test('state that an output holds in every batch does not shrink the batches', async () => {
  const ssc = testContext({ maxRecordsPerBatch: 100 });
  const limits: number[] = [];
  const initial = range(1000).map((key) => [key, 0]);
  const large = 'x'.repeat(100_000);
  const stream = ssc.stream(logSource([range(500)], { plan: (limit) => limits.push(limit) }));
  batchesOf(
    stream
      .map((n) => [n, 1])
      .updateStateByKey((values, state) => values.reduce(sum, state), { initial })
      .map(() => large),
  );
  await ssc.runUntilCaughtUp();
  expect(limits).toEqual(Array(5).fill(100));
});

const LARGE = 'x'.repeat(100_000);

test.each([
  [
    'the results of mapPartitions',
    (stream) => batchesOf(stream.mapPartitions((records) => records.fill(LARGE).slice()).count()),
  ],
  ['the results of mapAsync', (stream) => batchesOf(stream.mapAsync(() => LARGE).count())],
  [
    'an RDD that foreachRDD caches',
    (stream) =>
      stream.foreachRDD((rdd) =>
        rdd
          .map(() => LARGE)
          .cache()
          .count(),
      ),
  ],
  ['an RDD that foreachRDD collects', (stream) => stream.foreachRDD((rdd) => rdd.map(() => LARGE).collect())],
  ['an RDD that foreachRDD visits', (stream) => stream.foreachRDD((rdd) => rdd.map(() => LARGE).foreach(() => {}))],
  [
    'an RDD that transform visits',
    (stream) => batchesOf(stream.transform(async (rdd) => (await rdd.map(() => LARGE).foreach(() => {}), rdd))),
  ],
])('batches shrink for the memory of %s', async (_, declare) => {
  const limits: number[] = [];
  const ssc = testContext();
  declare(ssc.stream(logSource([range(10_001)], { plan: (limit) => limits.push(limit) })));
  await ssc.runUntilCaughtUp();
  expect(limits[1]).toBeLessThan(1000);
});

test('batches at maxRecordsPerBatch stay there, though they take longer than the interval', async () => {
  const onBatch = (ssc, size) => (ssc.clock.time += 30 + size / 10);
  expect([...(await sizesOf({ maxRecordsPerBatch: 1000, batchInterval: 10 }, 60_000, { onBatch }))]).toEqual(
    Array(60).fill(1000),
  );
});
