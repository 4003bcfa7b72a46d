import { expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { connectedAdmin } from '../support/kafka.js';
import { collector, crashInFirstBatch, drained, opened, PATIENTLY } from './support/pipelines.js';
import { numbers, writableTopic } from './support/topics.js';

test("'latest' reads what is sent as soon as start() has resolved, and nothing older", async () => {
  const { topic, send } = await writableTopic();
  await send(['old']);
  const { ssc, values } = collector(topic, { startAt: 'latest' }, { batchInterval: '1s' });
  await ssc.start();
  await send(['new']);
  await expect.poll(values, PATIENTLY).toEqual(['new']);
});

test("'latest' is saved by start(), even if no batch ever runs", async () => {
  const { topic, send } = await writableTopic();
  const checkpoint = scratchDirectory();
  await send(['old']);
  const { ssc } = collector(topic, { startAt: 'latest' }, { checkpoint, batchInterval: '1h' });
  await ssc.start();
  await ssc.stop();
  await send(['new']);
  expect((await drained(topic, { startAt: 'latest' }, { checkpoint })).values()).toEqual(['new']);
});

test("'earliest' begins at the oldest record that is left", async () => {
  const { topic, send, deleteBefore } = await writableTopic();
  await send(numbers(0, 5));
  await deleteBefore(3);
  expect((await drained(topic)).values()).toEqual(['3', '4']);
});

test('a restart carries on from the checkpoint, whatever startAt says', async () => {
  const { topic, send } = await writableTopic(2);
  const checkpoint = scratchDirectory();
  await send(['a'], 1);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual(['a']);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual([]);
  await send(['b'], 0);
  await send(['c'], 1);
  expect((await drained(topic, { startAt: 'latest' }, { checkpoint })).values()).toEqual(['b', 'c']);
});

test('an unfinished batch runs again with the same records, although more have come', async () => {
  const { topic, send } = await writableTopic();
  const checkpoint = scratchDirectory();
  await send(['a', 'b']);
  const held = await crashInFirstBatch(topic, checkpoint);
  await send(['c']);
  const { batches, values } = await drained(topic, {}, { checkpoint });
  expect(batches[0]).toEqual(held);
  expect(values()).toEqual(['a', 'b', 'c']);
});

test('a partition that is added while the pipeline runs is read', async () => {
  const { topic, send, growTo } = await writableTopic();
  const { ssc, values } = collector(topic, { startAt: 'latest' });
  await ssc.start();
  await growTo(3);
  await send(['a', 'b'], 2);
  await expect.poll(values, PATIENTLY).toEqual(['a', 'b']);
});

test("a partition or topic that is added between runs is read from its beginning, even with 'latest'", async () => {
  const [first, second] = [await writableTopic(), await writableTopic()];
  const checkpoint = scratchDirectory();
  await first.send(['old']);
  await second.send(['in the new topic']);
  await drained(first.topic, { startAt: 'latest' }, { checkpoint });
  await first.growTo(2);
  await first.send(['in the new partition'], 1);
  const { values } = await drained('', { topics: [first.topic, second.topic], startAt: 'latest' }, { checkpoint });
  expect(values().sort()).toEqual(['in the new partition', 'in the new topic']);
});

test('a worker that connected earlier reads ranges of a newer partition, and of a topic made again', async () => {
  const { topic, send, growTo, makeAgain } = await writableTopic();
  const [driver, worker] = [await opened(topic), await opened(topic, { onDataLoss: 'skip' })];
  async function readByWorker() {
    const { splits } = await driver.connection.plan(await driver.connection.firstPosition(), 10);
    return (await Promise.all(splits.map(worker.read))).flat().map(({ value }) => value);
  }
  await growTo(2);
  await send(['a'], 1);
  expect(await readByWorker()).toEqual(['a']);
  await makeAgain();
  await send(['b']);
  expect(await readByWorker()).toEqual(['b']);
});

test('no consumer group is made', async () => {
  const { topic, send } = await writableTopic();
  const admin = await connectedAdmin();
  await send(['a']);
  const { ssc, values } = collector(topic, { clientId: topic });
  await ssc.start();
  await expect.poll(values, PATIENTLY).toEqual(['a']);
  // Other tests may have groups of their own on this broker.
  const groupIds = (await admin.listGroups()).groups.map(({ groupId }) => groupId);
  const { groups } = await admin.describeGroups(groupIds);
  expect(groupIds).not.toContain('never-joined');
  expect(groups.flatMap(({ members }) => members.map(({ clientId }) => clientId))).not.toContain(topic);
  for (const groupId of groupIds) {
    expect((await admin.fetchOffsets({ groupId })).map((committed) => committed.topic)).not.toContain(topic);
  }
});
