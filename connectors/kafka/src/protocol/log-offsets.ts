import { groupBy } from './group-by.js';
import { keyOf, type TopicPartition } from '../record.js';
import { int32, int64, int8, Reader, string, type Request } from './wire.js';

/** From version 5 on, a new leader says so if its high watermark lags. kafkajs stops at 3. */
const LIST_OFFSETS = { apiKey: 2, apiVersion: 5, apiName: 'ListOffsets' };
const EPOCH_END = { apiKey: 23, apiVersion: 3, apiName: 'OffsetForLeaderEpoch' };
const CONSUMER = -1;
const ANY_EPOCH = -1;

/** A broker answers for it only while it leads it in this epoch, if one is given. */
export interface LedPartition extends TopicPartition {
  readonly epoch: number | undefined;
}

export interface OffsetAnswer {
  readonly errorCode: number;
  /** -1 if there is none. */
  readonly offset: bigint;
}

/** The timestamp -2 stands for the start of the log, and -1 for its end. */
export function listOffsetsRequest(
  partitions: readonly LedPartition[],
  timestamp: number,
  readCommitted: boolean,
): Request {
  const time = int64(BigInt(timestamp));
  const topics = [...groupBy(partitions, ({ topic }) => topic)];
  const wanted = topics.flatMap(([topic, own]) => [
    ...[string(topic), int32(own.length)],
    ...own.flatMap(({ partition, epoch = ANY_EPOCH }) => [int32(partition), int32(epoch), time]),
  ]);
  const body = Buffer.concat([int32(CONSUMER), int8(readCommitted ? 1 : 0), int32(topics.length), ...wanted]);
  return { ...LIST_OFFSETS, body };
}

/** By `keyOf`. */
export function parseListOffsets(reply: Buffer): Map<string, OffsetAnswer> {
  const reader = new Reader(reply);
  const answers = new Map<string, OffsetAnswer>();
  reader.int32(); // throttle time
  reader.repeat(reader.int32(), () => {
    const topic = reader.bytes(reader.int16()).toString();
    reader.repeat(reader.int32(), () => {
      const [partition, errorCode] = [reader.int32(), reader.int16()];
      reader.bytes(8); // timestamp
      answers.set(keyOf({ topic, partition }), { errorCode, offset: reader.int64() });
      reader.int32(); // leader epoch
    });
  });
  return answers;
}

/** Asks where the records of an earlier leader epoch end in the present leader's log. */
export function epochEndRequest({ topic, partition, epoch = ANY_EPOCH }: LedPartition, earlier: number): Request {
  const wanted = [int32(1), string(topic), int32(1), int32(partition), int32(epoch), int32(earlier)];
  return { ...EPOCH_END, body: Buffer.concat([int32(CONSUMER), ...wanted]) };
}

export function parseEpochEnd(reply: Buffer): OffsetAnswer {
  const reader = new Reader(reply);
  reader.bytes(8); // throttle time, topic count
  reader.bytes(reader.int16() + 4); // topic, partition count
  const errorCode = reader.int16();
  reader.bytes(8); // partition, leader epoch
  return { errorCode, offset: reader.int64() };
}
