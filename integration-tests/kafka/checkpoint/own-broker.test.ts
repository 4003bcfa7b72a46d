import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { startBroker, type NativeBroker } from '../../services/kafka-broker.js';
import { SHORT_LIVED } from '../../services/kafka-jvm.js';
import { brokerSettings } from '../../services/kafka-settings.js';
import { probe } from '../../services/kafka.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import { intercept } from '../sink/faults.js';
import { TRANSACTION_APIS } from '../support/proxy-frames.js';
import { Traps, type Moment } from '../support/proxy-traps.js';
import { startProxy } from '../support/proxy.js';
import { contents, put, scratchPipeline, SOON } from './support.js';

/** It allows only short transactions, forgets an idle id within seconds, and may be back soon after a kill. */
const SETTINGS = {
  'transaction.max.timeout.ms': 60_000,
  'transactional.id.expiration.ms': 1500,
  'transaction.remove.expired.transaction.cleanup.interval.ms': 100,
  'broker.session.timeout.ms': 3000,
  'broker.heartbeat.interval.ms': 300,
};
const ID_UNKNOWN = 49;

const traps = new Traps();
let broker: NativeBroker;
let proxy: Awaited<ReturnType<typeof startProxy>>;
let brokers: string[];

beforeAll(async () => {
  const [port, behindProxy, controller] = [await freePort(), await freePort(), await freePort()];
  proxy = await startProxy(1, behindProxy, traps);
  brokers = [`${LOOPBACK}:${proxy.port}`];
  const at = (listener: string, own: number) => `${listener}://${LOOPBACK}:${own}`;
  const settings = {
    ...brokerSettings(LOOPBACK, port, controller),
    ...SETTINGS,
    listeners: [at('PLAINTEXT', port), at('PROXIED', behindProxy), at('CONTROLLER', controller)],
    'advertised.listeners': [at('PLAINTEXT', port), at('PROXIED', proxy.port)],
    'listener.security.protocol.map': ['PLAINTEXT', 'PROXIED', 'CONTROLLER'].map((name) => `${name}:PLAINTEXT`),
  };
  broker = await startBroker({ settings, probe: () => probe(port), jvmOptions: [SHORT_LIVED] });
});
afterAll(() => (proxy?.stop(), broker?.stop()));

/** As the engine retries. Any other failure is final. */
async function patiently<T>(attempt: () => Promise<T>) {
  const settled = () =>
    attempt().then(
      (value) => ({ value }),
      (error) => (error.retryable ? undefined : Promise.reject(error)),
    );
  return (await vi.waitUntil(settled, SOON))!.value;
}

/** Cuts `work` off at that frame. It must fail as an outage. */
async function cutAt(moment: Moment, work: () => Promise<unknown>) {
  const trap = traps.set(moment);
  const outcome = work().catch((error) => error);
  const frame = await vi.waitUntil(() => trap.held, SOON);
  frame.hangUp();
  expect(await outcome, JSON.stringify(moment)).toMatchObject({ code: 'KAFKA_UNREACHABLE', retryable: true });
  return frame;
}

it('heals after each lost reply, and lets no delayed request of a failed write undo a later one', async () => {
  const { open } = await scratchPipeline(brokers);
  const [writer, reader] = [await open(), await open()];
  await patiently(() => writer.claim());
  const moments = TRANSACTION_APIS.flatMap((api) =>
    (['request', 'reply'] as const).map((leg): Moment => ({ api, leg })),
  );
  for (const moment of [...moments, { api: 'Produce', leg: 'request', after: 1 } as const]) {
    const epoch = await writer.claim();
    const frame = await cutAt(moment, () => Promise.all(['a', 'b'].map((key) => put(writer, epoch, key, 'failed'))));
    expect(new Set(Object.values(await contents(reader))).size, 'all or nothing').toBeLessThan(2);
    await Promise.all([put(writer, epoch, 'a', 'later'), writer.remove(epoch, 'b')]);
    frame.release();
    await vi.waitUntil(() => frame.reply, SOON);
    await put(writer, epoch, 'c', 'last');
    expect(await contents(reader), JSON.stringify(moment)).toEqual({ a: 'later', c: 'last' });
    await Promise.all(['a', 'c'].map((key) => writer.remove(epoch, key)));
  }
});

it('claims again after the reply to its commit was lost', async () => {
  const connection = await (await scratchPipeline(brokers)).open();
  await cutAt({ api: 'EndTxn', leg: 'reply' }, () => connection.claim());
  expect(await connection.claim()).toBe(2);
});

it('stops waiting when the signal aborts', async () => {
  const stop = new AbortController();
  const connection = await (await scratchPipeline(brokers)).open(undefined, stop.signal);
  const trap = traps.set({ api: 'EndTxn', leg: 'reply' });
  const claiming = connection.claim();
  await vi.waitUntil(() => trap.held, SOON);
  stop.abort(new Error('halted'));
  await expect(claiming).rejects.toThrow('halted');
});

it('writes on after its transactional id has expired, and after the broker was killed', async () => {
  const { open } = await scratchPipeline(brokers);
  const connection = await open();
  const epoch = await connection.claim();
  let commitAgain!: () => Promise<unknown>;
  intercept((doing, send) => (doing.startsWith('commit the') ? (commitAgain = send)() : send()));
  await put(connection, epoch, 'a', 'first');
  // Repeating the last commit changes nothing, and shows whether the coordinator still has the id.
  await expect.poll(() => commitAgain(), SOON).toEqual({ errorCode: ID_UNKNOWN });
  await put(connection, epoch, 'b', 'expired');

  await broker.kill();
  for (const work of [() => put(connection, epoch, 'c', 'down'), () => connection.list()])
    await expect(work()).rejects.toMatchObject({ retryable: true });
  await Promise.all([broker.restart(), patiently(() => put(connection, epoch, 'c', 'back'))]);
  expect(await patiently(() => contents(connection))).toEqual({ a: 'first', b: 'expired', c: 'back' });
});
