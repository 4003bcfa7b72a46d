import { MillraceError } from '@millrace/core';
import { ENCODINGS, type Segment } from './segment.js';

// A permanent format, pinned by test/fixtures. Numbers are big-endian.
//    0  "MRB", then the version (u8)      16  sequence (f64)
//    4  stamp (u32)                       24  weight (f64)
//    8  previous stamp (u32)              32  the position, as encodeBlock([position]), or nothing
//   12  the position's length (u32)           then each segment: records (u32), length (u32), encoding (u8), bytes
const MAGIC = 'MRB';
const VERSION = 1;
const HEADER_BYTES = 32;
const SEGMENT_HEADER_BYTES = 9;
const FILE_NAME = /^block-(\d{16})$/;

export interface BlockContent {
  readonly segments: readonly Segment[];
  /** How many records it counts as: see `StoreOptions.count`. */
  readonly weight: number;
  /** The receiver's. Each block repeats the last one stored, so the newest is all that a restart needs. */
  readonly position: Uint8Array | undefined;
}

export interface Block extends BlockContent {
  readonly sequence: number;
  /** Random for each opening of the log. It tells a block from one that took its number after files were lost. */
  readonly stamp: number;
  /** Of the block before, or 0. */
  readonly previousStamp: number;
}

export function fileName(sequence: number): string {
  return `block-${String(sequence).padStart(16, '0')}`;
}

export function sequenceOf(name: string): number | undefined {
  const digits = FILE_NAME.exec(name)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export function toFile({ sequence, stamp, previousStamp, weight, position, segments }: Block): Buffer {
  let at = HEADER_BYTES + (position?.length ?? 0);
  const file = Buffer.allocUnsafe(segments.reduce((sum, { bytes }) => sum + SEGMENT_HEADER_BYTES + bytes.length, at));
  file.write(MAGIC, 'latin1');
  file.writeUInt8(VERSION, 3);
  file.writeUInt32BE(stamp, 4);
  file.writeUInt32BE(previousStamp, 8);
  file.writeUInt32BE(position?.length ?? 0, 12);
  file.writeDoubleBE(sequence, 16);
  file.writeDoubleBE(weight, 24);
  if (position !== undefined) file.set(position, HEADER_BYTES);
  for (const { records, encoding, bytes } of segments) {
    at = file.writeUInt32BE(records, at);
    at = file.writeUInt32BE(bytes.length, at);
    at = file.writeUInt8(encoding, at);
    file.set(bytes, at);
    at += bytes.length;
  }
  return file;
}

/** The segments are views of `bytes`. */
export function fromFile(owner: string, sequence: number, bytes: Uint8Array): Block {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const unreadable = (why: string, fix = 'Restore the whole checkpoint from a backup.'): MillraceError =>
    new MillraceError('RECEIVER_LOG_UNREADABLE', `Block ${sequence} in the log of ${owner} ${why}.`, { fix });
  if (file.length < 4 || file.toString('latin1', 0, 3) !== MAGIC) throw unreadable('is not a block');
  if (file[3] !== VERSION) throw unreadable(`has format ${file[3]}`, 'Upgrade @millrace/receiver.');
  let at = 0;
  const take = (length: number): number => {
    if (length > file.length - at) throw unreadable('is cut short');
    at += length;
    return at - length;
  };
  take(HEADER_BYTES);
  if (file.readDoubleBE(16) !== sequence) throw unreadable('is a copy of another');
  const position = file.subarray(take(file.readUInt32BE(12)), at);
  const segments: Segment[] = [];
  while (at < file.length) {
    const header = take(SEGMENT_HEADER_BYTES);
    const start = take(file.readUInt32BE(header + 4));
    const encoding = file.readUInt8(header + 8);
    if (!ENCODINGS.includes(encoding)) throw unreadable(`has encoding ${encoding}`, 'Upgrade @millrace/receiver.');
    segments.push({ records: file.readUInt32BE(header), encoding, bytes: file.subarray(start, at) });
  }
  return {
    sequence,
    stamp: file.readUInt32BE(4),
    previousStamp: file.readUInt32BE(8),
    weight: file.readDoubleBE(24),
    // A copy, since it outlives the file.
    position: position.length === 0 ? undefined : new Uint8Array(position),
    segments,
  };
}
