import type { Message } from 'kafkajs';
import { expect } from 'vitest';
import { connectedAdmin, connectedProducer, scratchTopic } from '../../support/kafka.js';
import { PATIENTLY } from './pipelines.js';

/** The numbers `[from, until)`, as text. */
export const numbers = (from: number, until: number) => Array.from({ length: until - from }, (_, i) => `${from + i}`);

/** A scratch topic, and the ways to change it. Plain values go to the given partition. */
export async function writableTopic(partitions = 1, settings: Record<string, string> = {}) {
  const topic = await scratchTopic(partitions, settings);
  const admin = await connectedAdmin();
  let producer = await connectedProducer();

  async function awaitPartitions(count: number) {
    await expect.poll(async () => (await connectedAdmin()).fetchTopicOffsets(topic), PATIENTLY).toHaveLength(count);
    producer = await connectedProducer();
  }
  return {
    topic,
    async send(messages: (string | Message)[], partition = 0) {
      const own = messages.map((value) => (typeof value === 'string' ? { value, partition } : value));
      await producer.send({ topic, messages: own });
    },
    async deleteBefore(offset: number) {
      // kafkajs does not look the leader up by itself.
      await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: `${offset}` }] });
    },
    async growTo(count: number) {
      await admin.createPartitions({ topicPartitions: [{ topic, count }] });
      await awaitPartitions(count);
    },
    async makeAgain() {
      await admin.deleteTopics({ topics: [topic] });
      const topics = [{ topic, numPartitions: partitions, replicationFactor: 1 }];
      await expect.poll(() => admin.createTopics({ topics, waitForLeaders: false }), PATIENTLY).toBe(true);
      await expect.poll(async () => (await admin.fetchTopicOffsets(topic))[0]!.high, PATIENTLY).toBe('0');
      await awaitPartitions(partitions);
    },
  };
}
