import { memoryCheckpoint } from '@millrace/core';
import { expect, test } from 'vitest';
import { ascending, emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { failureOf, outage } from './support/contexts.js';
import { runOn } from './support/workers.js';

const LOG = range(5).map((p) => range(50, p * 50));

async function observe(workers: number) {
  const seen = { byName: {}, batches: [] as unknown[], readers: new Set(), order: [] as string[] };
  await runOn(workers, {}, (ssc, worker) => {
    const numbers = ssc.stream(logSource(LOG, { read: () => seen.readers.add(worker) }));
    // Neither concatenation nor floating-point addition forgives a change of order.
    const joined = numbers
      .map((n) => [n % 7, { text: `${n},`, sum: 1 / (n + 1) }])
      .reduceByKey((a, b) => ({ text: a.text + b.text, sum: a.sum + b.sum }));
    joined.foreachPartition((records, id) => {
      seen.byName[String(id)] = records;
      seen.order.push('partition');
    });
    for (const stream of [
      joined,
      numbers.count(),
      joined.map(([key, { text }]) => [key % 2, text]).reduceByKey((a, b) => a + b),
    ]) {
      stream.foreachRDD(async (rdd) => {
        seen.batches.push([worker, await rdd.collect()]);
        seen.order.push('rdd');
      });
    }
  });
  return seen;
}

test.each([2, 3, 9])('%i workers give the same partitions, in the same order, as one', async (workers) => {
  const [one, many] = [await observe(1), await observe(workers)];
  expect(one.batches).toHaveLength(9);
  expect(many).toEqual({ ...one, readers: new Set(range(Math.min(workers, LOG.length))) });
});

test("another worker's outage is retried by all", async () => {
  const database = emptyDatabase();
  await runOn(3, { checkpoint: memoryCheckpoint() }, (ssc, worker) => {
    let reads = 0;
    const read = () => worker === 1 && ++reads === 20 && Promise.reject(outage());
    const commit = worker === 2 ? failAfterCommit(1, outage) : undefined;
    ssc.stream(logSource(LOG, { read })).writeTo(ledgerSink(database, { key: (n) => n, commit }));
  });
  expect(ascending(database.rows)).toEqual(range(250));
});

test('a batch that three workers left half written is finished by two', async () => {
  const [database, checkpoint] = [emptyDatabase(), memoryCheckpoint()];
  const run = (workers: number) =>
    runOn(workers, { checkpoint }, (ssc, worker) => {
      const commit = worker === 2 ? failAfterCommit(3) : undefined;
      ssc.stream(logSource(LOG)).writeTo(ledgerSink(database, { key: (n) => n, commit }));
    });
  expect((await failureOf(run(3))).what).toBe('table (table): crash');
  await run(2);
  expect(ascending(database.rows)).toEqual(range(250));
});
