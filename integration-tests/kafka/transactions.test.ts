import { bytes } from '@millrace/core';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { connectedAdmin, connectedProducer, scratchTopic } from '../support/kafka.js';
import { runJava } from './support/java.js';
import { drained, opened, PATIENTLY } from './support/pipelines.js';
import { writableTopic } from './support/topics.js';

const pairs = (records: { offset: bigint; value: string }[]) =>
  records.map(({ offset, value }) => `${offset}:${value}`);

/** Kafka acknowledges the end of a transaction before readers can see it. */
async function awaitStable(topic: string, offset: number) {
  const admin = await connectedAdmin();
  await expect.poll(async () => (await admin.fetchTopicOffsets(topic))[0]!.high, PATIENTLY).toBe(`${offset}`);
}

async function transactionsOn(topic: string) {
  const producer = await connectedProducer({ transactionalId: topic, idempotent: true, maxInFlightRequests: 1 });
  return async (...values: string[]) => {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: values.map((value) => ({ key: Buffer.alloc(4), value })) });
    return transaction;
  };
}

test("every range of a log with interleaved transactions holds what Java's consumer gives", async () => {
  const topic = await scratchTopic();
  const java = (await runJava('Interleaved.java', topic, '7')).map((line) => line.split(' ').slice(1));
  const end = java.length;
  expect(java[0]!.join()).toMatch(/committed.*plain.*committed/);
  expect(java[0]!.join()).not.toContain('aborted');
  expect(java[0]!.length).toBeLessThan(end * 0.7);

  const { range } = await opened(topic);
  for (let from = 0; from < end; from++) {
    const untils = Array.from({ length: end - from }, (_, length) => from + length + 1);
    const read = await Promise.all(untils.map(async (until) => pairs(await range(from, until))));
    expect(read, `from ${from}`).toEqual(untils.map((until) => java[from]!.filter((pair) => parseInt(pair) < until)));
  }

  for (let offset = 0; offset <= end; offset++) {
    const { connection, read } = await opened(topic, { startAt: { offsets: [{ topic, partition: 0, offset }] } });
    const { splits } = await connection.plan(await connection.firstPosition(), end);
    expect(pairs(await read(splits[0])), `resumed at ${offset}`).toEqual(java[offset] ?? []);
    await connection.close();
  }

  const oneByOne = await drained(topic, {}, { maxRecordsPerBatch: 1, batchInterval: 1 });
  expect(oneByOne.batches).toHaveLength(end);
  expect(pairs(oneByOne.records())).toEqual(java[0]);
});

test.each([
  ['commit', ['open', 'after']],
  ['abort', ['after']],
] as const)('an open transaction holds the plan back until its %s', async (ending, released) => {
  const { topic, send } = await writableTopic();
  const checkpoint = scratchDirectory();
  await send(['before']);
  const transaction = await (await transactionsOn(topic))('open');
  await send(['after']);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual(['before']);
  await transaction[ending]();
  await awaitStable(topic, 4);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual(released);
});

test('a key of four zero bytes is not taken for an abort marker', async () => {
  const topic = await scratchTopic();
  const begin = await transactionsOn(topic);
  await (await begin('aborted', 'aborted too')).abort();
  await (await begin('kept')).commit();
  await awaitStable(topic, 5);
  expect((await drained(topic, { key: bytes() })).records()).toMatchObject([{ key: Buffer.alloc(4), value: 'kept' }]);
});

test('an aborted transaction stays hidden across several fetches', async () => {
  const { topic, send } = await writableTopic();
  const transaction = await (await transactionsOn(topic))('aborted');
  for (const value of ['a', 'b', 'c', 'd']) {
    await transaction.send({ topic, messages: [{ value: 'x'.repeat(700_000) }] });
    await send([value]);
  }
  await transaction.abort();
  await awaitStable(topic, 10);
  expect((await drained(topic)).values().map((value) => value.slice(0, 9))).toEqual(['a', 'b', 'c', 'd']);
});
