import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { startBroker, type NativeBroker } from '../../services/kafka-broker.js';
import { SHORT_LIVED } from '../../services/kafka-jvm.js';
import { brokerSettings } from '../../services/kafka-settings.js';
import { probe } from '../../services/kafka.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import { kafkaClient } from '../../support/kafka.js';
import { PATIENTLY } from '../support/pipelines.js';
import { intercept } from './faults.js';
import { hasOpenTransaction, opened, rejectionOf, sinkOf, uniqueName, valuesIn } from './support.js';

/** A lone broker with Kafka's own default of three replicas for transactions, which forgets things within a second. */
const SETTINGS = {
  'transaction.state.log.replication.factor': 3,
  'transactional.id.expiration.ms': 1000,
  'transaction.remove.expired.transaction.cleanup.interval.ms': 100,
  'transaction.abort.timed.out.transaction.cleanup.interval.ms': 100,
  'producer.id.expiration.ms': 500,
  'producer.id.expiration.check.interval.ms': 100,
};
const ID_UNKNOWN = 49;

/** As the engine retries. On a busy machine this broker can forget an id in the middle of a write. */
const eventually = <T>(attempt: () => Promise<T>) => vi.waitFor(attempt, { timeout: 30_000 });

let broker: NativeBroker;
let brokers: string[];

beforeAll(async () => {
  const port = await freePort();
  brokers = [`${LOOPBACK}:${port}`];
  const settings = { ...brokerSettings(LOOPBACK, port, await freePort()), ...SETTINGS };
  broker = await startBroker({ settings, probe: () => probe(port), jvmOptions: [SHORT_LIVED] });
});
afterAll(() => broker?.stop());

async function created(topic: string) {
  const admin = kafkaClient(brokers).admin();
  await admin.connect();
  onTestFinished(() => admin.disconnect());
  await admin.createTopics({ topics: [{ topic, numPartitions: 1, replicationFactor: 1 }], waitForLeaders: false });
  await expect.poll(() => admin.fetchTopicOffsets(topic), PATIENTLY).toHaveLength(1);
  return topic;
}

// This one comes first: the others give the broker its transaction log.
it('names the at-least-once mode on a cluster with no coordinator, and works there in that mode', async () => {
  const topic = await created(uniqueName());
  const error = await rejectionOf(opened(sinkOf(topic, { brokers }), { pipeline: 'p' }));
  expect(error).toMatchObject({
    code: 'KAFKA_COORDINATOR_UNAVAILABLE',
    fix: expect.stringContaining("guarantee: 'at-least-once'"),
  });
  await (
    await opened(sinkOf(topic, { brokers, guarantee: 'at-least-once' }), { pipeline: 'p' })
  ).write(1, [{ value: 'a' }]);
  expect(await valuesIn(topic, brokers)).toEqual(['a']);
});

it('still knows what it wrote once its transactional id and its producer id have expired', async () => {
  await created('__transaction_state');
  const topic = await created(uniqueName());
  const sink = await opened(sinkOf(topic, { brokers }), { pipeline: uniqueName() });
  let commitAgain!: () => Promise<unknown>;
  intercept((doing, send) => (doing.startsWith('commit the') ? (commitAgain = send)() : send()));
  await eventually(() => sink.write(1, [{ value: 'a' }]));
  // Repeating the last commit changes nothing, and shows whether the coordinator still has the id.
  await expect.poll(() => commitAgain(), PATIENTLY).toEqual({ errorCode: ID_UNKNOWN });
  await expect(sink.write(2, [{ value: 'b' }])).rejects.toMatchObject({
    code: 'KAFKA_PRODUCER_FENCED',
    retryable: true,
  });
  expect(await eventually(() => sink.write(1, [{ value: 'again' }]))).toMatchObject({ time: 1 });
  await eventually(() => sink.write(2, [{ value: 'b' }]));
  expect(await valuesIn(topic, brokers)).toEqual(['a', 'b']);
});

it('writes a partition again after the broker has timed its transaction out', async () => {
  await created('__transaction_state');
  const [topic, pipeline] = [await created(uniqueName()), uniqueName()];
  const sinkWith = (transactionTimeout: string) => opened(sinkOf(topic, { brokers, transactionTimeout }), { pipeline });
  const pause = intercept(async (doing, send) => {
    if (doing.startsWith('commit the'))
      await expect.poll(() => hasOpenTransaction(topic, brokers), PATIENTLY).toBe(false);
    return send();
  });
  await eventually(async () => {
    const error = await rejectionOf((await sinkWith('1s')).write(1, [{ value: 'late' }]));
    expect(error).toMatchObject({ code: 'KAFKA_TRANSACTION_TIMED_OUT', retryable: true });
  });
  pause.mockRestore();
  const sink = await sinkWith('1m');
  expect(await eventually(() => sink.write(1, [{ value: 'a' }]))).toBeUndefined();
  expect(await valuesIn(topic, brokers)).toEqual(['a']);
});
