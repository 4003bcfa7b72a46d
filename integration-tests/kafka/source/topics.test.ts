import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { connectedAdmin, connectedProducer } from '../../support/kafka.js';
import { collector, drained, failureOf, opened, PATIENTLY } from '../support/pipelines.js';
import { numbers, writableTopic } from '../support/topics.js';

/** Topics whose names begin alike. The test deletes them. */
async function family() {
  const { topic: prefix } = await writableTopic();
  const admin = await connectedAdmin();
  async function add(suffix: string, value: string) {
    const topic = `${prefix}-${suffix}`;
    await admin.createTopics({ topics: [{ topic, numPartitions: 1, replicationFactor: 1 }], waitForLeaders: false });
    await expect.poll(() => admin.fetchTopicOffsets(topic), PATIENTLY).toHaveLength(1);
    await (await connectedProducer()).send({ topic, messages: [{ value }] });
  }
  async function remove(suffix: string) {
    await admin.deleteTopics({ topics: [`${prefix}-${suffix}`] });
    await expect.poll(() => admin.listTopics(), PATIENTLY).not.toContain(`${prefix}-${suffix}`);
  }
  return { topics: new RegExp(`^${prefix}-`, 'g'), add, remove };
}

test("a pattern waits for a match, reads new topics whole even with 'latest', and outlives one that it has read", async () => {
  const { topics, add, remove } = await family();
  const { ssc, values, warnings, batches } = collector('', { topics, startAt: 'latest' });
  await ssc.start();
  await expect.poll(warnings, PATIENTLY).toEqual([expect.stringContaining('KAFKA_NO_TOPICS')]);
  await add('a', 'first');
  await add('b', 'second');
  await expect.poll(() => values().sort(), PATIENTLY).toEqual(['first', 'second']);
  await remove('a');
  await expect.poll(() => warnings().join(), PATIENTLY).toMatch(/KAFKA_TOPIC_DELETED.*has been read/);
  const soFar = batches.length;
  await expect.poll(() => batches.length, PATIENTLY).toBeGreaterThan(soFar + 2);
  await ssc.stop();
  await remove('b');
  expect(values()).toHaveLength(2);
});

test('a matched topic that is deleted unread is a loss, although every plan lists the whole cluster', async () => {
  const { topics, add, remove } = await family();
  await add('a', 'unread');
  const { connection } = await opened('', { topics, maxRatePerPartition: 0.1 });
  const { position } = await connection.plan(await connection.firstPosition(), 10);
  await remove('a');
  const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 60_000);
  onTestFinished(() => later.mockRestore());
  await expect(connection.plan(position, 10)).rejects.toThrow(/^KAFKA_TOPIC_DELETED.*partition 0 from offset 0/);
});

test('a matched topic that is deleted between runs is a loss', async () => {
  const { topics, add, remove } = await family();
  const checkpoint = scratchDirectory();
  await add('a', 'read');
  await drained('', { topics }, { checkpoint });
  await remove('a');
  expect((await failureOf('', { topics }, { checkpoint })).message).toMatch(
    /^KAFKA_TOPIC_DELETED.*partition 0 from offset 1/,
  );
  expect((await drained('', { topics, onDataLoss: 'skip' }, { checkpoint })).warnings()[0]).toContain('DELETED');
  await drained('', { topics }, { checkpoint });
});

test("a pattern does not match Kafka's own topics", async () => {
  const admin = await connectedAdmin();
  await admin.fetchOffsets({ groupId: 'makes-the-offsets-topic' });
  await expect.poll(() => admin.listTopics(), PATIENTLY).toContain('__consumer_offsets');
  const { connection } = await opened('', { topics: /^__consumer_offsets$/ });
  expect((await connection.plan(await connection.firstPosition(), 10)).splits).toEqual([]);
});

test('explicit partitions are read alone, one that is added to them is read whole, and one that is missing is named', async () => {
  const { topic, send } = await writableTopic(3);
  const checkpoint = scratchDirectory();
  for (const partition of [0, 1, 2]) await send([`in ${partition}`], partition);
  expect((await drained('', { topics: { [topic]: [2] } }, { checkpoint })).values()).toEqual(['in 2']);
  expect((await drained('', { topics: { [topic]: [2, 0] } }, { checkpoint })).values()).toEqual(['in 0']);
  const error = await failureOf('', { topics: { [topic]: [3] } }, { startTimeout: 100 });
  expect(error.message).toContain(`KAFKA_PARTITION_MISSING: The topic '${topic}' has no partition 3`);
});

test('maxRatePerPartition bounds each partition, and carries fractions over', async () => {
  const { topic, send } = await writableTopic(2);
  await send(numbers(0, 10), 0);
  await send(numbers(0, 3), 1);
  const { batches } = await drained(topic, { maxRatePerPartition: 125 }, { batchInterval: 20 });
  const counts = (own: number) => batches.map((batch) => batch.filter(({ partition }) => partition === own).length);
  expect([counts(0), counts(1)]).toEqual([
    [2, 3, 2, 3],
    [2, 1, 0, 0],
  ]);
});
