import { splitBatches, type RecordBatch } from '../log/record-batch.js';
import { int32, int64, int8, Reader, string } from '../protocol/wire.js';
import type { TopicPartition } from '../record.js';
import { newerFormat } from './progress.js';

const VERSION = 1;
const BATCH_HEADER = 61;
/** Above every offset. */
export const NO_END = 2n ** 63n;

/** Committed record batches of one partition. Their records before `from` do not count. */
export interface StoredBatches extends TopicPartition {
  readonly from: bigint;
  readonly batches: readonly RecordBatch[];
}

/**
 * One item of the receiver's log. Permanent: the version (int8), the topic (int16 length, UTF-8), the partition (int32)
 * and `from` (int64), all big-endian; then the record batches as the broker sent them, compression and checksums included.
 */
export function packBatches(place: TopicPartition, from: bigint, batches: readonly RecordBatch[]): Buffer {
  const header = [int8(VERSION), string(place.topic), int32(place.partition), int64(from)];
  return Buffer.concat([...header, ...batches.map(wholeBatch)]);
}

/** Undoes {@link packBatches}. */
export function unpackBatches(item: Uint8Array): StoredBatches {
  const bytes = Buffer.from(item.buffer, item.byteOffset, item.byteLength);
  if (bytes[0] !== VERSION) throw newerFormat('block', bytes[0]);
  const reader = new Reader(bytes.subarray(1));
  const name = reader.bytes(reader.int16());
  const [partition, from] = [reader.int32(), reader.int64()];
  const { batches } = splitBatches(bytes.subarray(1 + 2 + name.length + 4 + 8), from, NO_END);
  return { topic: name.toString(), partition, from, batches };
}

/** A batch's payload is a view of the fetched bytes, and its header lies just before. */
function wholeBatch({ payload }: RecordBatch): Buffer {
  return Buffer.from(payload.buffer, payload.byteOffset - BATCH_HEADER, BATCH_HEADER + payload.length);
}
