import type { TopicPartition } from '../record.js';
import { FETCH, type AbortedTransaction } from './fetch.js';
import { int32, int64, int8, Reader, string, type Request } from './wire.js';

/** A partition, and the next offset to read from it. */
export interface PartitionOffset extends TopicPartition {
  readonly offset: bigint;
}

/** One partition's part of a reply. */
export interface Polled extends TopicPartition {
  readonly errorCode: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches. The first may begin before the offset asked for, and the last may be cut short. */
  readonly records: Buffer;
}

const MAX_WAIT_MS = 5000;
/** A broker sends a first batch that is larger than these all the same. */
const REPLY_BYTES = 4 * 1024 * 1024;
const PARTITION_BYTES = 1024 * 1024;

/** A Fetch, read committed, that waits until any of the partitions has records. Earlier ones are served first. */
export function longPollRequest(wanted: readonly PartitionOffset[]): Request {
  const [consumer, minBytes, readCommitted, sessionId, sessionEpoch, leaderEpoch, logStart] = [
    -1,
    1,
    1,
    0,
    -1,
    -1,
    -1n,
  ];
  const runs: PartitionOffset[][] = [];
  for (const place of wanted) {
    if (runs.at(-1)?.[0]!.topic === place.topic) runs.at(-1)!.push(place);
    else runs.push([place]);
  }
  const topics = runs.flatMap((run) => [
    string(run[0]!.topic),
    int32(run.length),
    ...run.flatMap(({ partition, offset }) => [
      int32(partition),
      int32(leaderEpoch),
      int64(offset),
      int64(logStart),
      int32(PARTITION_BYTES),
    ]),
  ]);
  const limits = [int32(consumer), int32(MAX_WAIT_MS), int32(minBytes), int32(REPLY_BYTES), int8(readCommitted)];
  const session = [int32(sessionId), int32(sessionEpoch)];
  const [noForgottenTopics, noRack] = [int32(0), string('')];
  return {
    ...FETCH,
    body: Buffer.concat([...limits, ...session, int32(runs.length), ...topics, noForgottenTopics, noRack]),
  };
}

/** Reads the reply to {@link longPollRequest}. A client over its quota gets no partitions, and a time to wait. */
export function parseLongPoll(reply: Buffer): { errorCode: number; throttleMs: number; partitions: Polled[] } {
  const reader = new Reader(reply);
  const [throttleMs, errorCode] = [reader.int32(), reader.int16()];
  reader.int32(); // session id
  const topics = reader.repeat(reader.int32(), () => {
    const topic = reader.bytes(reader.int16()).toString();
    return reader.repeat(reader.int32(), () => readPartition(reader, topic));
  });
  return { errorCode, throttleMs, partitions: topics.flat() };
}

function readPartition(reader: Reader, topic: string): Polled {
  const [partition, errorCode] = [reader.int32(), reader.int16()];
  reader.bytes(24); // high watermark, last stable offset, log start offset
  const aborted = reader.repeat(reader.int32(), () => ({ producerId: reader.int64(), firstOffset: reader.int64() }));
  reader.int32(); // preferred read replica
  return { topic, partition, errorCode, aborted, records: reader.bytes(reader.int32()) };
}
