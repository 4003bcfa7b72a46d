import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, inject, onTestFinished, test, vi } from 'vitest';
import { freePort, LOOPBACK } from '../services/ports.js';
import { connectedAdmin } from '../support/kafka.js';
import { drained, failureOf, opened } from './support/pipelines.js';
import { writableTopic } from './support/topics.js';

const closedPort = async () => `${LOOPBACK}:${await freePort()}`;

/** Accepts connections and never answers. `asked` gives the first one, once a request has come on it. */
async function hungServer() {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const asked = once(server, 'connection').then(async ([socket]: Socket[]) => {
    await once(socket!, 'data');
    return socket!;
  });
  return { address: `${LOOPBACK}:${(server.address() as AddressInfo).port}`, asked };
}

test('brokers that are down are retried, and then all named', async () => {
  const brokers = [await closedPort(), await closedPort()];
  const error = await failureOf('orders', { brokers }, { startTimeout: 500 });
  expect(error).toMatchObject({ code: 'KAFKA_UNREACHABLE', retryable: true, fix: expect.stringContaining('running') });
  for (const broker of brokers) expect(error.what).toContain(`${broker} cannot be reached (ECONNREFUSED)`);
});

test('a dead seed among live ones is passed over without a warning', async () => {
  const { topic, send } = await writableTopic();
  await send(['a']);
  const { values, warnings } = await drained(topic, { brokers: [await closedPort(), ...inject('kafkaBrokers')] });
  expect([values(), warnings()]).toEqual([['a'], []]);
});

test('a seed that accepts the connection and then hangs is passed over', async () => {
  const { topic, send } = await writableTopic();
  await send(['a']);
  const hung = await hungServer();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const opening = opened(topic, { brokers: [hung.address, ...inject('kafkaBrokers')] });
  await hung.asked;
  vi.advanceTimersByTime(10_000);
  vi.useRealTimers();
  expect(await (await opening).range(0, 1)).toMatchObject([{ value: 'a' }]);
});

test('giving up on a connection cuts its socket, and tries no other seed', async () => {
  const hung = await hungServer();
  const controller = new AbortController();
  const opening = opened('orders', { brokers: [hung.address, ...inject('kafkaBrokers')] }, controller.signal);
  const cut = once(await hung.asked, 'close');
  controller.abort(new Error('given up'));
  await expect(opening).rejects.toThrow('given up');
  await cut;
});

test('a missing topic is named, and is not created', async () => {
  const { topic } = await writableTopic();
  const missing = `test-${randomUUID()}`;
  const error = await failureOf('', { topics: [topic, missing] }, { startTimeout: 1000 });
  expect(error.message).toContain(`KAFKA_TOPIC_MISSING: The topic '${missing}' does not exist.`);
  expect(await (await connectedAdmin()).listTopics()).not.toContain(missing);
});

test('an idle source spins no timer and prints no warning, and a stopped one leaves no socket or timer', async () => {
  const { topic, send } = await writableTopic(2);
  await send(['a', 'b']);
  const program = fileURLToPath(new URL('support/idle.ts', import.meta.url));
  const args = ['--conditions=millrace-source', '--import=tsx', program, inject('kafkaBrokers').join(','), topic];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 60_000 });
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({ records: 2, kafkajsPolls: 0, left: [] });
});
