import { randomUUID } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import kafkajs, { type SASLOptions } from 'kafkajs';
import { afterAll, beforeAll, vi } from 'vitest';
import { kafkaClient } from '../../support/kafka.js';
import { PASSWORD, startOwnBroker, type Listener, type OwnBroker } from '../support/own-broker.js';
import { PATIENTLY } from '../support/pipelines.js';

/** How a connector reaches the broker. */
export interface Access {
  brokers: string[];
  ssl?: boolean | ConnectionOptions;
  sasl?: SASLOptions;
}

/** Set while the file's tests run, as are the two clients, which may do anything. */
export let broker: OwnBroker;
export let admin: kafkajs.Admin;
let producer: kafkajs.Producer;

/** Starts the broker for the calling file. The topic 'greetings' holds 'hello'. */
export function useOwnBroker() {
  beforeAll(async () => {
    broker = await startOwnBroker();
    const client = kafkaClient([broker.address('PLAINTEXT')]);
    admin = client.admin();
    producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
    await Promise.all([admin.connect(), producer.connect()]);
    await send(await newTopic('greetings'), ['hello']);
  });
  afterAll(async () => {
    await Promise.all([admin?.disconnect(), producer?.disconnect()]);
    await broker?.stop();
  });
}

export const unique = (prefix: string) => `${prefix}-${randomUUID()}`;
export const at = (listener: Listener) => ({ brokers: [broker.address(listener)] });
export const login = (mechanism: string, password = PASSWORD) =>
  ({ mechanism, username: 'reader', password }) as SASLOptions;

const base64 = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
/** What every token begins with. */
export const TOKEN_HEADER = base64({ alg: 'none' });

/** An unsigned JWT. */
export function token(user: string, secondsLeft = 3600) {
  const now = Date.now() / 1000;
  return { value: `${TOKEN_HEADER}.${base64({ sub: user, iat: now - 7200, exp: now + secondsLeft })}.` };
}

export const oauth = (oauthBearerProvider: () => Promise<{ value: string }>): SASLOptions => ({
  mechanism: 'oauthbearer',
  oauthBearerProvider,
});

export async function newTopic(topic = unique('topic'), settings: Record<string, string> = {}) {
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
  await admin.createTopics({
    topics: [{ topic, numPartitions: 1, replicationFactor: 1, configEntries }],
    waitForLeaders: false,
  });
  await vi.waitFor(() => admin.fetchTopicOffsets(topic), PATIENTLY);
  return topic;
}

export async function send(topic: string, values: string[]) {
  for (let from = 0; from < values.length; from += 200) {
    await producer.send({ topic, messages: values.slice(from, from + 200).map((value) => ({ value })) });
  }
}
