import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import kafkajs, { type ProducerConfig } from 'kafkajs';
import { expect, inject, onTestFinished } from 'vitest';

// An idle kafkajs connection re-arms a negative timer without pause, which costs CPU and makes Node 24 warn. Only clients
// with the default id are mended here, so that the product's own repair is still tested.
const { prototype: queue } = createRequire(import.meta.url)('kafkajs/src/network/requestQueue/index.js');
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.clientId !== 'kafkajs' || this.pending.length > 0) schedule.call(this);
};

export function kafkaClient(brokers = inject('kafkaBrokers')) {
  return new kafkajs.Kafka({
    brokers,
    logLevel: kafkajs.logLevel.NOTHING,
    retry: { retries: 10, initialRetryTime: 50 },
  });
}

/** An admin client that is disconnected when the test ends. */
export async function connectedAdmin() {
  const admin = kafkaClient().admin();
  await admin.connect();
  onTestFinished(() => admin.disconnect());
  return admin;
}

/** A producer that is disconnected when the test ends. */
export async function connectedProducer(config: ProducerConfig = {}) {
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
  const producer = kafkaClient().producer({ allowAutoTopicCreation: false, createPartitioner, ...config });
  await producer.connect();
  onTestFinished(() => producer.disconnect());
  return producer;
}

/** A topic of the running test's own, ready for use, and deleted when the test ends. */
export async function scratchTopic(numPartitions = 1, settings: Record<string, string> = {}) {
  const topic = `test-${randomUUID()}`;
  const admin = await connectedAdmin();
  // The broker would delete records with old timestamps within a second.
  const configEntries = Object.entries({ 'retention.ms': '-1', ...settings }).map(([name, value]) => ({ name, value }));
  await admin.createTopics({
    topics: [{ topic, numPartitions, replicationFactor: 1, configEntries }],
    waitForLeaders: false,
  });
  onTestFinished(() => admin.deleteTopics({ topics: [topic] }));
  await expect.poll(() => admin.fetchTopicOffsets(topic), { timeout: 30_000 }).toHaveLength(numPartitions);
  return topic;
}
