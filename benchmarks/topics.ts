import { setTimeout as sleep } from 'node:timers/promises';
import type { Admin } from 'kafkajs';

const TRIES = 100;

/** Resolves once every partition has a leader. Before that a pipeline would rightly warn, and kafkajs's producer fail. */
export async function createTopic(admin: Admin, topic: string, numPartitions: number): Promise<void> {
  await admin.createTopics({ topics: [{ topic, numPartitions, replicationFactor: 1 }], waitForLeaders: false });
  for (let tries = 1; ; tries++) {
    try {
      return void (await admin.fetchTopicOffsets(topic));
    } catch (error) {
      if (tries === TRIES) throw error;
      await sleep(200);
    }
  }
}
