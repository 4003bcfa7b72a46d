import { bytes, json, type DeadLetter, type Decoder } from '@millrace/core';
import kafkajs from 'kafkajs';
import { expect, test } from 'vitest';
import { connectedProducer } from '../../support/kafka.js';
import { contextOf, drained as readDirectly } from '../support/pipelines.js';
import { numbers } from '../support/topics.js';
import { eventually, scratchGroup } from './support/members.js';

test('gives the records that kafkaSource gives, none of them aborted, then commits and leaves', async () => {
  const { topic, admin, send, drained, committed, members } = await scratchGroup();
  const headers = { one: 'a', many: ['b', 'c'] };
  await send([{ key: 'k', value: 'v', headers, timestamp: '1234' }, { key: 'gone', value: null }, 'é']);
  const producer = await connectedProducer({ transactionalId: topic, idempotent: true, maxInFlightRequests: 1 });
  for (const fate of ['abort', 'commit', 'abort'] as const) {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value: fate }], compression: kafkajs.CompressionTypes.GZIP });
    await transaction[fate]();
  }
  // The last marker is written after the abort has been answered.
  await eventually(async () => (await admin.fetchTopicOffsets(topic))[0].high).toBe('9');
  const { records, values, warnings } = await drained({ includeTimestampType: true });
  expect(values()).toEqual(['v', null, 'é', 'commit']);
  expect(records).toEqual((await readDirectly(topic, { includeTimestampType: true })).records());
  expect(records[0].timestampType).toBe('CreateTime');
  expect([await committed(), await members(), warnings()]).toEqual([[9], 0, []]);
});

test('a bad record stops the pipeline by its place, and a corrected decoder reads it from the log', async () => {
  const { topic, send, deleteBefore, drained } = await scratchGroup();
  await send(['0', 'private words', '2']);
  const error = await drained({ value: json() }).catch((error) => error);
  expect(error.message).toContain(
    `KAFKA_RECORD_UNDECODABLE: The value at topic ${topic}, partition 0, offset 1 cannot`,
  );
  expect(error.message).not.toContain('private');
  await deleteBefore(3);
  expect((await drained()).values()).toEqual(['0', 'private words', '2']);
});

test("an exception in the user's code names the offset", async () => {
  const { topic, send, source } = await scratchGroup(2);
  await send(numbers(0, 2000), 1);
  const { ssc } = contextOf();
  ssc
    .stream(source())
    .map(({ value }) => (value === '1234' ? JSON.parse('{') : value))
    .foreachPartition(() => undefined);
  await expect(ssc.runUntilCaughtUp()).rejects.toThrow(`topic ${topic}, partition 1, offset 1234: `);
});

test('what the decoder or tryMap refuses becomes a dead letter with its raw bytes', async () => {
  const { topic, send, source, checkpoint } = await scratchGroup();
  await send([{ key: 'k', value: '{', headers: { h: 'x' } }, ...numbers(1, 2000).map((n) => ` ${n}`)]);
  const { ssc } = contextOf({ checkpoint });
  const letters: DeadLetter[] = [];
  let passed = 0;
  ssc
    .stream(source({ value: json() }))
    .tryMap(({ value }) => ((value as number) % 900 === 0 ? JSON.parse('{') : value))
    .foreachRDD(async (rdd) => void (passed += await rdd.count()));
  ssc.deadLetters().foreachRDD(async (rdd) => void letters.push(...(await rdd.collect())));
  await ssc.runUntilCaughtUp();
  const at = (offset: number) => ({ topic, partition: 0, offset: `${offset}` });
  expect(passed).toBe(1997);
  expect(letters).toMatchObject([
    {
      code: 'KAFKA_RECORD_UNDECODABLE',
      position: at(0),
      bytes: Buffer.from('{'),
      key: Buffer.from('k'),
      headers: { h: Buffer.from('x') },
    },
    { position: at(900), bytes: Buffer.from(' 900'), key: null },
    { position: at(1800), bytes: Buffer.from(' 1800'), key: null },
  ]);
});

test('a decoder is prepared for what it has to look up', async () => {
  const { send, drained } = await scratchGroup();
  await send(['a', 'b', 'a']);
  const known = new Map<number, string>();
  const value: Decoder<unknown> = {
    prepare: (buffer, start) =>
      known.has(buffer[start])
        ? undefined
        : new Promise(setImmediate).then(() => void known.set(buffer[start], `schema ${known.size}`)),
    decode: (buffer, start) => known.get(buffer[start]),
  };
  expect((await drained({ value })).values()).toEqual(['schema 0', 'schema 1', 'schema 0']);
});

test('a backlog of many fetches is read in order in every partition', async () => {
  const { send, drained } = await scratchGroup(6);
  for (let round = 0; round < 3; round++)
    for (let partition = 0; partition < 6; partition++) await send(['x'.repeat(900_000)], partition);
  const { records } = await drained({ value: bytes() });
  const offsets = (partition: number) => records.filter((own) => own.partition === partition).map((own) => own.offset);
  expect([0, 1, 2, 3, 4, 5].map(offsets)).toEqual(Array(6).fill([0n, 1n, 2n]));
});

test('maxRate counts records and not fetches, and a stop leaves what it held back for the next run', async () => {
  const { topic, send, member, drained, committed } = await scratchGroup();
  await send(numbers(0, 10_000));
  // These are paid for in 100 s. Counted as one fetch, they would be paid for at once.
  const limited = member({ maxRate: 100 });
  await limited.ssc.start();
  await eventually(() => limited.records.length).toBe(10_000);
  await send(['late']);
  await drained({ groupId: `${topic}-unlimited` }, {});
  await limited.ssc.stop();
  expect([limited.records.length, await committed()]).toEqual([10_000, [10_000]]);
  expect((await drained()).values()).toEqual(['late']);
});
