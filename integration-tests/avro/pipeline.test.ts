import { avro, confluentAvro } from '@millrace/avro';
import { kafkaSink, kafkaSource } from '@millrace/kafka';
import { expect, inject, test } from 'vitest';
import { standInRegistry } from '../../packages/avro/test/support/stand-in-registry.js';
import { decimal, encoded, framed, hex, record } from '../../packages/avro/test/support/values.js';
import { scratchDirectory } from '../../test-support/scratch.js';
import { collector, contextOf, drained, failureOf, PATIENTLY } from '../kafka/support/pipelines.js';
import { connectedProducer, scratchTopic } from '../support/kafka.js';
import { register, registryUrl } from './support/registry.js';

const OLD = record('shop.Payment', { account: 'long', units: 'int' });
const NEW = record(
  'shop.Payment',
  { account: 'long', units: 'long', fee: decimal(4, 2) },
  { fee: { default: '\x00' } },
);
const TOTAL = record('shop.Total', { units: 'long', fee: decimal(4, 2) });
type Payment = { account: bigint; units: bigint; fee: string };

async function send(topic: string, values: Buffer[]) {
  await (await connectedProducer()).send({ topic, messages: values.map((value) => ({ value })) });
}

test('longs beyond 2^53 pass from Kafka through a shuffle, state and a restart to Kafka, and bad messages are set aside', async () => {
  const [url, from, to, checkpoint] = [
    await registryUrl(),
    await scratchTopic(),
    await scratchTopic(),
    scratchDirectory(),
  ];
  const brokers = inject('kafkaBrokers');
  const letters: unknown[] = [];
  async function run() {
    const { ssc } = contextOf({ name: to, checkpoint, partitions: 2 });
    const [key, value] = ['long', TOTAL].map((schema) => confluentAvro({ url, schema, write: 'register' }));
    ssc
      .stream(
        kafkaSource({
          brokers,
          topics: [from],
          startAt: 'earliest',
          value: confluentAvro<Payment>({ url, schema: NEW }),
        }),
      )
      .map(({ value }) => [value!.account, value!])
      .mapWithState<Payment, { key: bigint; value: object }>((key, payment, state) => {
        const { units, fee } = { ...payment!, units: payment!.units + (state.exists ? state.get().units : 0n) };
        state.update({ ...payment!, units });
        return { key, value: { units, fee } };
      })
      .writeTo(kafkaSink({ brokers, topic: to, key, value }));
    ssc.deadLetters().foreachRDD(async (rdd) => void letters.push(...(await rdd.collect())));
    await ssc.runUntilCaughtUp();
  }
  const payment = async (schema: object, value: object) =>
    framed(await register(url, `${from}-value`, schema), encoded(avro(schema), value));
  // One number stands for both of these accounts.
  const [a, b] = [2n ** 53n, 2n ** 53n + 1n];

  await send(from, [
    await payment(OLD, { account: a, units: 1 }),
    Buffer.from('{}'),
    await payment(NEW, { account: b, units: 2n ** 62n, fee: '1.50' }),
  ]);
  await run();
  await send(from, [framed(2 ** 30, hex('00')), await payment(OLD, { account: b, units: 1 })]);
  await run();

  const output = () => drained(to, { key: confluentAvro({ url }), value: confluentAvro({ url }) });
  const totals = async () => (await output()).records().toSorted((x, y) => Number(x.key - y.key));
  await expect.poll(totals, PATIENTLY).toMatchObject([
    { key: a, value: { units: 1n, fee: '0.00' } },
    { key: b, value: { units: 2n ** 62n, fee: '1.50' } },
    { key: b, value: { units: 2n ** 62n + 1n, fee: '0.00' } },
  ]);
  expect(letters).toMatchObject([
    { reason: expect.stringContaining('zero byte') },
    { reason: expect.stringContaining('does not know that id') },
  ]);
});

test('an outage of the registry is waited out with no dead letter, and a wrong url stops the pipeline', async () => {
  const [{ url, add, state }, topic] = [await standInRegistry(), await scratchTopic()];
  await send(topic, [framed(add('s', { schema: '"int"' }), hex('02'))]);
  state.down = true;
  const { ssc, lines, values } = collector(topic, { value: confluentAvro({ url }) });
  const letters: unknown[] = [];
  ssc.deadLetters().foreachRDD(async (rdd) => void letters.push(...(await rdd.collect())));
  await ssc.start();
  await expect.poll(() => lines.join(), PATIENTLY).toContain('AVRO_REGISTRY_UNAVAILABLE');
  state.down = false;
  await expect.poll(values, PATIENTLY).toEqual([1]);
  await ssc.stop();
  expect(letters).toEqual([]);
  expect(await failureOf(topic, { value: confluentAvro({ url: `${url}/wrong` }) })).toMatchObject({
    code: 'AVRO_NOT_A_REGISTRY',
  });
});
