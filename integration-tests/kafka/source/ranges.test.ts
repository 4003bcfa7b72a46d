import { json } from '@millrace/core';
import { kafkaRDD, offsetRanges, type KafkaOffsetRange } from '@millrace/kafka';
import { expect, inject, test } from 'vitest';
import { contextOf, drained, sourceOf } from '../support/pipelines.js';
import { numbers, writableTopic } from '../support/topics.js';

test("a batch's ranges are seen by foreachRDD and by listeners, and read again as an RDD", async () => {
  const { topic, send } = await writableTopic(2);
  await send(numbers(0, 3), 1);
  const { ssc } = contextOf({ maxRecordsPerBatch: 2 });
  const [seen, heard]: KafkaOffsetRange[][][] = [[], []];
  ssc.on('batchCompleted', (batch) => void heard!.push(offsetRanges(batch, 'orders')));
  ssc.stream(sourceOf(topic), { id: 'orders' }).foreachRDD(async (rdd) => {
    const ranges = offsetRanges(rdd);
    seen!.push(ranges);
    expect(await kafkaRDD(ssc, { brokers: inject('kafkaBrokers'), ranges }).collect()).toEqual(await rdd.collect());
    expect(() => offsetRanges(rdd, 'order')).toThrow('Choose from: orders');
  });
  await ssc.runUntilCaughtUp();
  const empty = { topic, partition: 0, from: 0n, until: 0n };
  expect(seen).toEqual([
    [empty, { topic, partition: 1, from: 0n, until: 2n }],
    [empty, { topic, partition: 1, from: 2n, until: 3n }],
  ]);
  expect(heard).toEqual(seen);
});

test('a fixed range needs no running pipeline, and one that the log does not hold is refused', async () => {
  const { topic, send, deleteBefore } = await writableTopic();
  await send(numbers(0, 6));
  await deleteBefore(2);
  const { ssc } = contextOf();
  const read = (from: number, until: number, partition = 0) =>
    kafkaRDD(ssc, { brokers: inject('kafkaBrokers'), ranges: [{ topic, partition, from, until }], value: json() })
      .map(({ value }) => value)
      .collect();
  expect(await read(3, 6)).toEqual([3, 4, 5]);
  await expect(read(3, 7)).rejects.toThrow(/^KAFKA_RANGE_INVALID.*the log ends at 6/);
  await expect(read(0, 4)).rejects.toThrow(/^KAFKA_OFFSETS_LOST.*offsets 0 to 1/);
  await expect(read(0, 1, 1)).rejects.toThrow('KAFKA_PARTITION_MISSING');
  expect(() => read(4, 3)).toThrow('OPTION_INVALID');
});

test.each(['CreateTime', 'LogAppendTime'])(
  'a record says that its timestamp is a %s, if asked',
  async (timestampType) => {
    const { topic, send } = await writableTopic(1, { 'message.timestamp.type': timestampType });
    await send(['a', 'b']);
    expect((await drained(topic, { includeTimestampType: true })).records()).toMatchObject([
      { timestampType },
      { timestampType },
    ]);
  },
);

test('undecodable records, and those that tryMap throws on, become dead letters with their stored bytes', async () => {
  const { topic, send } = await writableTopic();
  await send(['1', '{', ' 13 ', '4'].map((value) => ({ key: 'k', value, headers: { h: 'x' } })));
  const { ssc } = contextOf();
  const [kept, letters]: unknown[][] = [[], []];
  ssc
    .stream(sourceOf(topic, { value: json() }))
    .tryMap(({ value }) => {
      if (value === 13) throw new Error('unlucky');
      return value as number;
    })
    .foreachRDD(async (rdd) => void kept!.push(...(await rdd.collect())));
  ssc.deadLetters().foreachRDD(async (rdd) => void letters!.push(...(await rdd.collect())));
  await ssc.runUntilCaughtUp();
  const stored = (offset: string, value: string) => ({
    position: { topic, partition: 0, offset },
    ...{ bytes: Buffer.from(value), key: Buffer.from('k'), headers: { h: Buffer.from('x') } },
  });
  expect(kept).toEqual([1, 4]);
  expect(letters).toMatchObject([{ code: 'KAFKA_RECORD_UNDECODABLE', ...stored('1', '{') }, stored('2', ' 13 ')]);
});
