import { decodeBlock, encodeBlock } from '@millrace/core';

// Permanent. VALUES is encodeBlock(records). TEXT is each string's length in UTF-16 units (u32, big-endian), then all of
// them as one UTF-8 text: lines cost a third as much that way.
const VALUES = 0;
const TEXT = 1;
export const ENCODINGS: readonly number[] = [VALUES, TEXT];
/** Well below the longest string that V8 can make. */
const LONGEST_TEXT = 2 ** 26;

/** Records that are decoded together. */
export interface Segment {
  readonly records: number;
  readonly encoding: number;
  readonly bytes: Uint8Array;
}

/** Throws on a record that would not keep its type. */
export function encodeSegment(records: readonly unknown[]): Segment {
  const text = joined(records);
  if (text === undefined) return { records: records.length, encoding: VALUES, bytes: encodeBlock(records) };
  const bytes = Buffer.allocUnsafe(4 * records.length + Buffer.byteLength(text));
  let at = 0;
  for (const record of records) at = bytes.writeUInt32BE((record as string).length, at);
  bytes.write(text, at);
  return { records: records.length, encoding: TEXT, bytes };
}

export function decodeSegment({ records, encoding, bytes }: Segment): unknown[] {
  if (encoding === VALUES) return decodeBlock(bytes);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = buffer.toString('utf8', 4 * records);
  const strings: string[] = [];
  for (let i = 0, at = 0; i < records; i++) strings.push(text.slice(at, (at += buffer.readUInt32BE(4 * i))));
  return strings;
}

/** Undefined unless all are strings, and UTF-8 can hold them. */
function joined(records: readonly unknown[]): string | undefined {
  let length = 0;
  for (const record of records) {
    if (typeof record !== 'string' || (length += record.length) > LONGEST_TEXT) return undefined;
  }
  const text = records.join('');
  return text.isWellFormed() ? text : undefined;
}
