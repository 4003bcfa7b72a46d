import { inspect } from 'node:util';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { kafkaClient } from '../support/kafka.js';
import { PASSWORD, startOwnBroker } from './support/own-broker.js';
import { contextOf, drained, failureOf, PATIENTLY, sourceOf } from './support/pipelines.js';
import { numbers } from './support/topics.js';

// These tests share a file because they share a broker, which takes seconds to start.
let broker: Awaited<ReturnType<typeof startOwnBroker>>;

beforeAll(async () => {
  broker = await startOwnBroker();
  await send('greetings', ['hello']);
});
afterAll(() => broker?.stop());

/** The broker makes the topic. */
async function send(topic: string, values: string[]) {
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
  const producer = kafkaClient([broker.address('PLAINTEXT')]).producer({ createPartitioner });
  await producer.connect();
  try {
    for (let at = 0; at < values.length; at += 200) {
      await producer.send({ topic, messages: values.slice(at, at + 200).map((value) => ({ value })) });
    }
  } finally {
    await producer.disconnect();
  }
}

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'];
const login = (mechanism: any, username = 'reader', password = PASSWORD) => ({ mechanism, username, password });
const at = (listener: Parameters<typeof broker.address>[0]) => ({ brokers: [broker.address(listener)] });
const greetings = async (options: object) => (await drained('greetings', options)).values();
const refusal = (options: object) => failureOf('greetings', options, { startTimeout: 0 });

describe('security', () => {
  test.each(MECHANISMS)('a %s login works, with and without TLS', async (mechanism) => {
    const sasl = login(mechanism);
    expect(await greetings({ ...at('SASL'), sasl })).toEqual(['hello']);
    expect(await greetings({ ...at('BOTH'), sasl, ssl: { ca: broker.ca } })).toEqual(['hello']);
  });

  test.each(MECHANISMS)('a wrong %s password is final, and is in no error or log', async (mechanism) => {
    const logged: unknown[] = [];
    const keep = (...entry: unknown[]) => void logged.push(entry);
    const options = { ...at('SASL'), sasl: login(mechanism, 'reader', 'wrong-staple') };
    const error = await failureOf('greetings', options, { logger: { info: keep, warn: keep, error: keep } });
    expect(error).toMatchObject({ code: 'KAFKA_AUTH_FAILED', retryable: false });
    expect(inspect([error, logged], { depth: null, showHidden: true })).not.toContain('wrong-staple');
  });

  test('a corrected copy of the sasl option logs in with the new password', async () => {
    const sasl = login('plain', 'reader', 'wrong-staple');
    await refusal({ ...at('SASL'), sasl });
    expect(await greetings({ ...at('SASL'), sasl: { ...sasl, password: PASSWORD } })).toEqual(['hello']);
  });

  test('a mistyped mechanism, and a login where none is expected, are refused logins', async () => {
    expect((await refusal({ ...at('SASL'), sasl: login('scram-sha256') })).code).toBe('KAFKA_AUTH_FAILED');
    expect((await refusal({ ...at('PLAINTEXT'), sasl: login('plain') })).code).toBe('KAFKA_AUTH_FAILED');
  });

  test('a user without rights is told which to grant', async () => {
    const error = await refusal({ ...at('SASL'), sasl: login('plain', 'stranger') });
    expect(error).toMatchObject({ code: 'KAFKA_NOT_ALLOWED', retryable: false });
    expect(error.message).toMatch(/greetings.*Read and Describe/s);
  });

  test('TLS works with the right certificate authority, and fails for good without it', async () => {
    expect(await greetings({ ...at('TLS'), ssl: { ca: broker.ca } })).toEqual(['hello']);
    for (const ssl of [true, { ca: broker.ca, servername: 'another.invalid' }]) {
      expect(await refusal({ ...at('TLS'), ssl })).toMatchObject({ code: 'KAFKA_TLS_FAILED', retryable: false });
    }
  });

  test.each([
    ['SASL', {}],
    ['TLS', {}],
    ['PLAINTEXT', { ssl: true }],
  ] as const)('a %s port with the options %j points to ssl and sasl', async (listener, options) => {
    const error = await refusal({ ...at(listener), ...options });
    expect(error).toMatchObject({ code: 'KAFKA_UNREACHABLE', fix: expect.stringContaining('ssl or sasl') });
  });
});

describe('outages', () => {
  test('a broker that advertises a wrong address is named as the cause', async () => {
    const error = await failureOf('greetings', { ...at('ASTRAY'), startAt: 'latest' }, { startTimeout: 0 });
    expect(error.what).toContain(broker.address('closed'));
    expect(error.fix).toContain('advertised.listeners');
  });

  test('a broker that is killed in the middle of a range is retried, and nothing is lost or doubled', async () => {
    const written = numbers(0, 8000).map((number) => number.padEnd(1000));
    await send('long', written);
    const { ssc, lines } = contextOf({ checkpoint: scratchDirectory(), maxRecordsPerBatch: 5000 });
    const stored: number[] = [];
    const attempts: number[] = [];
    ssc.stream(sourceOf('long', { ...at('SASL'), sasl: login('scram-sha-256') })).writeTo({
      kind: 'test',
      description: 'stores only whole partitions',
      guarantee: 'at-least-once',
      open: async () => ({
        async write({ time }, chunks) {
          const whole: number[] = [];
          attempts.push(time);
          for await (const chunk of chunks) {
            if (attempts.length === 1 && whole.length === 0) await broker.kill();
            whole.push(...chunk.map(({ value }) => Number(value)));
          }
          stored.push(...whole);
        },
        close: async () => undefined,
      }),
    });
    await ssc.start();
    await expect.poll(() => lines.join('\n'), PATIENTLY).toContain('warn KAFKA_UNREACHABLE');
    expect(stored).toEqual([]);
    await broker.restart();
    await expect.poll(() => stored.length, PATIENTLY).toBeGreaterThanOrEqual(8000);
    await send('long', ['8000']);
    await expect.poll(() => stored.at(-1), PATIENTLY).toBe(8000);
    await ssc.stop();
    expect(attempts[1]).toBe(attempts[0]);
    expect(stored).toEqual(numbers(0, 8001).map(Number));
  });
});
