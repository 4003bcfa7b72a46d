import fs from 'node:fs';
import { join } from 'node:path';
import { memoryCheckpoint } from '@millrace/core';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { ascending, emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, testContext } from './support/contexts.js';

async function readOnce(checkpoint, log = [[1, 2]]) {
  const ssc = testContext({ checkpoint });
  const batches = batchesOf(ssc.stream(logSource(log)));
  await ssc.runUntilCaughtUp();
  return batches.flat();
}

function journalPath(directory: string) {
  return join(directory, 'store', fs.readdirSync(join(directory, 'store'))[0], 'journal');
}

test('a second run carries on where the first stopped', async () => {
  const checkpoint = scratchDirectory();
  expect(await readOnce(checkpoint)).toEqual([1, 2]);
  expect(await readOnce(checkpoint)).toEqual([]);
  expect(await readOnce(checkpoint, [[1, 2, 3]])).toEqual([3]);
});

test('the plan is stored before anything is read, and sources hear of a commit only once it is stored', async () => {
  const checkpoint = scratchDirectory();
  const stored = () => JSON.parse(fs.readFileSync(journalPath(checkpoint), 'utf8').split('\n')[1]);
  const seen: unknown[] = [];
  const ssc = testContext({ checkpoint });
  const note = (step: string) => () =>
    seen.push([step, stored().plan?.sources['log-1'].position, stored().sources[0].position]);
  batchesOf(ssc.stream(logSource([[1, 2]], { read: note('read'), committed: note('committed') })));
  await ssc.runUntilCaughtUp();
  expect(seen).toEqual([
    ['read', [2], [0]],
    ['committed', undefined, [2]],
  ]);
});

test('a replay has the same time, records and partitions, though there is more to read and the options have changed', async () => {
  const checkpoint = memoryCheckpoint();
  const log = [range(20)];
  const run = async (partitions: number, own: number, crash: boolean) => {
    const ssc = testContext({ checkpoint, partitions });
    const seen: unknown[] = [];
    const pairs = ssc.stream(logSource(log)).map((n) => [n, n]);
    for (const options of [{}, { partitions: own }]) {
      pairs.reduceByKey((a) => a, options).foreachPartition((records, id) => void seen.push([String(id), records]));
    }
    pairs.foreachRDD(() => crash && Promise.reject(new Error('crash')));
    await ssc.runUntilCaughtUp().catch((error) => expect(crash && error.code).toBe('USER_CODE_FAILED'));
    return seen;
  };
  const first = await run(3, 2, true);
  log[0].push(20);
  const second = await run(5, 4, false);
  expect(first).toHaveLength(3 + 2);
  expect(second.slice(0, 5)).toEqual(first);
  expect(second).toHaveLength(3 + 2 + 5 + 4);
});

test('any damage to the journal is refused, and the journal is left as it was', async () => {
  const checkpoint = scratchDirectory();
  await readOnce(checkpoint);
  const path = journalPath(checkpoint);
  const whole = fs.readFileSync(path);
  const flipped = (at: number) => Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1);
  for (const damaged of [
    ...range(12).map((n) => whole.subarray(0, n * 23)),
    ...range(12).map((n) => flipped(n * 23)),
  ]) {
    fs.writeFileSync(path, damaged);
    expect((await failureOf(readOnce(checkpoint))).code).toBe('CHECKPOINT_CORRUPT');
    expect(fs.readFileSync(path)).toEqual(damaged);
  }
});

test('a journal from a later release is refused', async () => {
  const checkpoint = scratchDirectory();
  await readOnce(checkpoint);
  const path = journalPath(checkpoint);
  fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace(/^millrace \d+/, 'millrace 99'));
  expect((await failureOf(readOnce(checkpoint))).code).toBe('CHECKPOINT_TOO_NEW');
});

test('a second context on the checkpoint fences the first, even one that is in the middle of a write', async () => {
  const checkpoint = scratchDirectory();
  const database = emptyDatabase();
  let wake;
  const paused = testContext({ checkpoint });
  const pause = async (apply) => apply(await new Promise((resolve) => (wake = resolve)));
  paused.stream(logSource([range(5), range(5, 5)])).writeTo(ledgerSink(database, { commit: pause }));
  await paused.start();
  await expect.poll(() => wake).toBeDefined();

  const successor = testContext({ checkpoint });
  successor.stream(logSource([range(5), range(6, 5)])).writeTo(ledgerSink(database));
  await successor.runUntilCaughtUp();
  wake();
  expect((await failureOf(paused.awaitTermination())).code).toBe('FENCED');
  expect(ascending(database.rows)).toEqual(range(11));
});

test('another pipeline on the same checkpoint is refused without fencing the one that runs', async () => {
  const checkpoint = scratchDirectory();
  const running = testContext({ checkpoint });
  const batches = batchesOf(running.queueStream([]));
  await running.start();
  const other = testContext({ checkpoint, name: 'other' });
  other.queueStream([]).writeTo(ledgerSink(emptyDatabase()));
  expect((await failureOf(other.start())).code).toBe('CHECKPOINT_OTHER_PIPELINE');
  const before = batches.length;
  await expect.poll(() => batches.length).toBeGreaterThan(before + 2);
  await running.stop();
});

test('a source that no output reads keeps its place', async () => {
  const checkpoint = memoryCheckpoint();
  const first = testContext({ checkpoint });
  first.stream(logSource([[1, 2]]));
  batchesOf(first.queueStream([['other']]));
  await first.runUntilCaughtUp();
  expect(await readOnce(checkpoint)).toEqual([1, 2]);
});

test('a name can be corrected while the pipeline has never started', async () => {
  const checkpoint = memoryCheckpoint();
  const mistyped = testContext({ checkpoint, name: 'tset' });
  batchesOf(mistyped.stream(logSource([[1]], { open: () => Promise.reject(new Error('wrong password')) })));
  await failureOf(mistyped.start());
  expect(await readOnce(checkpoint)).toEqual([1, 2]);
});
