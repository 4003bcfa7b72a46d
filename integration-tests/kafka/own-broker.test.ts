import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { testAcls } from './security/acls.js';
import { testCluster } from './security/cluster.js';
import { testLogins } from './security/logins.js';
import { at, broker, login, newTopic, send, useOwnBroker } from './security/secured.js';
import { testSessions } from './security/sessions.js';
import { contextOf, failureOf, PATIENTLY, sourceOf } from './support/pipelines.js';
import { numbers } from './support/topics.js';

// These tests share a file because they share a broker, which takes seconds to start.
useOwnBroker();

describe('logins', testLogins);
describe('ACLs', testAcls);
describe('sessions', testSessions);
describe('kafkaCluster', testCluster);

describe('outages', () => {
  test('a broker that advertises a wrong address is named as the cause', async () => {
    const error = await failureOf('greetings', { ...at('ASTRAY'), startAt: 'latest' }, { startTimeout: 0 });
    expect(error.what).toContain(broker.address('closed'));
    expect(error.fix).toContain('advertised.listeners');
  });

  test('a broker that is killed in the middle of a range is retried, and nothing is lost or doubled', async () => {
    const written = numbers(0, 8000).map((number) => number.padEnd(1000));
    await send(await newTopic('long'), written);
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
