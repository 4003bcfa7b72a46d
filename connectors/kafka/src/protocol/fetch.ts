import type { TopicPartition } from '../record.js';
import { int32, int64, int8, Reader, string, type Request } from './wire.js';

export const FETCH = { apiKey: 1, apiVersion: 11, apiName: 'Fetch' };

const CONSUMER = -1;
const READ_COMMITTED = 1;
/** Only offsets that exist are asked for, so this is spent only by a new leader or on a read from tiered storage. */
const MAX_WAIT_MS = 500;

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: bigint;
}

export interface Fetched {
  readonly errorCode: number;
  readonly throttleMs: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches. The first may begin before the offset asked for, and the last may be cut short. */
  readonly records: Buffer;
}

/** A partition, and the next offset to read from it. */
export interface PartitionOffset extends TopicPartition {
  readonly offset: bigint;
}

interface Limits {
  readonly waitMs: number;
  readonly replyBytes: number;
  readonly partitionBytes: number;
}

/** Read committed, with no session. Earlier partitions are served first, so a topic may be named more than once. */
export function committedFetchRequest(
  wanted: readonly PartitionOffset[],
  { waitMs, replyBytes, partitionBytes }: Limits,
  leaderEpoch = -1,
): Request {
  const [minBytes, sessionId, sessionEpoch, logStartOffset] = [1, 0, -1, -1n];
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
      int64(logStartOffset),
      int32(partitionBytes),
    ]),
  ]);
  const limits = [int32(CONSUMER), int32(waitMs), int32(minBytes), int32(replyBytes), int8(READ_COMMITTED)];
  const session = [int32(sessionId), int32(sessionEpoch)];
  const [noForgottenTopics, noRack] = [int32(0), string('')];
  return {
    ...FETCH,
    body: Buffer.concat([...limits, ...session, int32(runs.length), ...topics, noForgottenTopics, noRack]),
  };
}

/** One partition. */
export function fetchRequest(
  topic: string,
  partition: number,
  offset: bigint,
  maxBytes: number,
  leaderEpoch?: number,
): Request {
  const limits = { waitMs: MAX_WAIT_MS, replyBytes: maxBytes, partitionBytes: maxBytes };
  return committedFetchRequest([{ topic, partition, offset }], limits, leaderEpoch);
}

export function parseFetch(reply: Buffer): Fetched {
  const reader = new Reader(reply);
  const throttleMs = reader.int32();
  const requestError = reader.int16();
  reader.int32(); // session id
  // A client over its quota gets a reply with no topic.
  if (requestError !== 0 || reader.int32() < 1)
    return { errorCode: requestError, throttleMs, aborted: [], records: Buffer.alloc(0) };
  reader.bytes(reader.int16()); // topic
  reader.bytes(8); // partition count, partition
  return { throttleMs, ...readPartition(reader) };
}

/** One partition's part of a reply, after its number. */
export function readPartition(reader: Reader): Omit<Fetched, 'throttleMs'> {
  const errorCode = reader.int16();
  reader.bytes(24); // high watermark, last stable offset, log start offset
  const aborted = reader.repeat(reader.int32(), () => ({ producerId: reader.int64(), firstOffset: reader.int64() }));
  reader.int32(); // preferred read replica
  return { errorCode, aborted, records: reader.bytes(reader.int32()) };
}
