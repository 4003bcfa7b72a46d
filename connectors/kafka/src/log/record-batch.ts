import { crc32c } from '@node-rs/crc32';

/** The bytes of a log are not what Kafka writes. */
export class Malformed extends Error {}

export const LENGTH_PREFIX = 12;
const MAGIC_AT = 16;
export const CHECKED_FROM = 21;
export const HEADER = 61;

/** A record batch's header, and its records as they are stored. */
export interface RecordBatch {
  readonly baseOffset: bigint;
  /** Compaction may have removed the record at this offset, but the next batch still begins after it. */
  readonly lastOffset: bigint;
  readonly compression: number;
  readonly transactional: boolean;
  readonly control: boolean;
  readonly producerId: bigint;
  readonly baseTimestamp: number;
  /** The timestamp of every record, if the broker set it. */
  readonly appendTime: number | undefined;
  readonly count: number;
  readonly payload: Buffer;
}

/** The whole batches in a fetch that overlap `[from, until)`, checksums verified, and the offset to fetch next. */
export function splitBatches(bytes: Buffer, from: bigint, until: bigint): { batches: RecordBatch[]; next: bigint } {
  const batches: RecordBatch[] = [];
  let next = from;
  for (let at = 0; next < until && at + LENGTH_PREFIX <= bytes.length;) {
    // Compaction can leave the rest of a range empty.
    if (bytes.readBigInt64BE(at) >= until) return { batches, next: until };
    const size = LENGTH_PREFIX + bytes.readInt32BE(at + 8);
    if (size <= MAGIC_AT) throw new Malformed(`a record batch claims to have ${size} bytes`);
    if (at + size > bytes.length) break;
    const batch = parseBatch(bytes.subarray(at, at + size));
    at += size;
    if (batch.lastOffset < next) continue;
    batches.push(batch);
    next = batch.lastOffset + 1n;
  }
  return { batches, next };
}

function parseBatch(bytes: Buffer): RecordBatch {
  const magic = bytes.readInt8(MAGIC_AT);
  if (magic !== 2)
    throw new Malformed(`a record batch has message format ${magic}, and only 2 (Kafka 0.11 on) can be read`);
  if (bytes.length < HEADER || crc32c(bytes.subarray(CHECKED_FROM)) !== bytes.readUInt32BE(17)) {
    throw new Malformed('a record batch does not match its checksum');
  }
  const baseOffset = bytes.readBigInt64BE(0);
  const attributes = bytes.readInt16BE(21);
  return {
    baseOffset,
    lastOffset: baseOffset + BigInt(bytes.readInt32BE(23)),
    compression: attributes & 0x07,
    transactional: (attributes & 0x10) !== 0,
    control: (attributes & 0x20) !== 0,
    producerId: bytes.readBigInt64BE(43),
    baseTimestamp: Number(bytes.readBigInt64BE(27)),
    appendTime: (attributes & 0x08) === 0 ? undefined : Number(bytes.readBigInt64BE(35)),
    count: bytes.readInt32BE(57),
    payload: bytes.subarray(HEADER),
  };
}
