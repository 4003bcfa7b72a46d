import { PLAIN } from '../sink/compress.js';
import { encodeBatch, encoded, fitting } from '../sink/batch-encoder.js';

// What one worker sends another in a term is one stream of bytes: frames, each behind its kind and its length.
// A record's value is any piece of that stream, and its key says which. So small frames share a record, a large one
// takes many, a piece that was written twice is known, and so is one that is missing.

/**
 * `done` is a worker's last word, and so is the driver's `broken`, with the reason. `ending` too comes from the driver.
 * `recount` asks for a `tally`, which shows up a loss at the stream's end.
 */
export const KINDS = ['data', 'done', 'broken', 'recount', 'tally', 'ending'] as const;
export type Kind = (typeof KINDS)[number];
export const FRAME_HEAD = 7;
const KEY = 22;

export interface PieceKey {
  /** Eight bytes, in hex. */
  readonly term: string;
  readonly from: number;
  readonly to: number;
  /** Of the piece's first byte, in the stream. */
  readonly position: number;
}

export function frameHead(kind: Kind, length: number): Buffer {
  const head = Buffer.allocUnsafe(FRAME_HEAD);
  head.writeUInt8(KINDS.indexOf(kind));
  head.writeUIntBE(length, 1, 6);
  return head;
}

export function parseFrameHead(head: Buffer): { kind: Kind; length: number } {
  return { kind: KINDS[head.readUInt8()]!, length: head.readUIntBE(1, 6) };
}

/** A record batch of one piece. */
export function pieceBatch({ term, from, to, position }: PieceKey, piece: Uint8Array): Promise<Buffer> {
  const key = Buffer.alloc(KEY);
  key.write(term, 'hex');
  key.writeUInt32BE(from, 8);
  key.writeUInt32BE(to, 12);
  key.writeUIntBE(position, 16, 6);
  return encodeBatch(fitting([encoded(0, Date.now(), key, piece, [])], 0, Infinity), PLAIN, undefined);
}

/** Undefined for a record that is not ours. */
export function parsePieceKey(key: Buffer | null): PieceKey | undefined {
  if (key?.length !== KEY) return undefined;
  const [from, to] = [key.readUInt32BE(8), key.readUInt32BE(12)];
  return { term: key.toString('hex', 0, 8), from, to, position: key.readUIntBE(16, 6) };
}
