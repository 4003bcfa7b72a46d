// eslint-disable-next-line @typescript-eslint/triple-slash-reference
/// <reference path="./msgpackr-no-eval.d.ts" />
import { Packr } from 'msgpackr/index-no-eval';
import { copyValue } from './copy-value.js';
import { fromTagged, toTagged } from './tagged-value.js';

const PLAIN = 0;
const TAGGED = 1;

const packr = new Packr({ moreTypes: true, copyBuffers: true });

/**
 * Records as bytes that keep their types, and that every later release reads: one byte, then MessagePack that needs no
 * other block. Throws on a value that state could not hold.
 */
export function encodeBlock(records: readonly unknown[]): Uint8Array {
  const notes = { unusual: false };
  const copy = copyValue(records, notes, -1);
  return Buffer.concat([Buffer.of(notes.unusual ? TAGGED : PLAIN), packr.pack(notes.unusual ? toTagged(copy) : copy)]);
}

/** Undoes `encodeBlock`. */
export function decodeBlock(block: Uint8Array): unknown[] {
  const value: unknown = packr.unpack(Buffer.from(block.buffer, block.byteOffset + 1, block.byteLength - 1));
  return (block[0] === TAGGED ? fromTagged(value) : value) as unknown[];
}
