import type { TopicPartition } from '../record.js';
import { committedFetchRequest, readPartition, type Fetched, type PartitionOffset } from './fetch.js';
import { Reader, type Request } from './wire.js';

/** One partition's part of a reply. */
export type Polled = TopicPartition & Omit<Fetched, 'throttleMs'>;

const MAX_WAIT_MS = 5000;
/** A broker sends a first batch that is larger than these all the same. */
const REPLY_BYTES = 4 * 1024 * 1024;
const PARTITION_BYTES = 1024 * 1024;

/** A Fetch, read committed, that waits until any of the partitions has records. Earlier ones are served first. */
export function longPollRequest(wanted: readonly PartitionOffset[]): Request {
  return committedFetchRequest(wanted, {
    waitMs: MAX_WAIT_MS,
    replyBytes: REPLY_BYTES,
    partitionBytes: PARTITION_BYTES,
  });
}

/** Reads the reply to {@link longPollRequest}. A client over its quota gets no partitions, and a time to wait. */
export function parseLongPoll(reply: Buffer): { errorCode: number; throttleMs: number; partitions: Polled[] } {
  const reader = new Reader(reply);
  const [throttleMs, errorCode] = [reader.int32(), reader.int16()];
  reader.int32(); // session id
  const topics = reader.repeat(reader.int32(), () => {
    const topic = reader.bytes(reader.int16()).toString();
    return reader.repeat(reader.int32(), () => ({ topic, partition: reader.int32(), ...readPartition(reader) }));
  });
  return { errorCode, throttleMs, partitions: topics.flat() };
}
