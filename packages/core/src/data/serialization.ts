// eslint-disable-next-line @typescript-eslint/triple-slash-reference
/// <reference path="./msgpackr-no-eval.d.ts" />
import { Packr } from 'msgpackr/index-no-eval';
import { copyValue } from './copy-value.js';
import { fromTagged, toTagged } from './tagged-value.js';

const PLAIN = 0;
const TAGGED = 1;

const packr = new Packr({ moreTypes: true, copyBuffers: true });

/** Bytes for a shuffle or for state, and so a stored format: one byte, then MessagePack that needs no other block. */
export function encodeBlock(records: readonly unknown[]): Uint8Array {
  const notes = { unusual: false };
  const copy = copyValue(records, notes, -1);
  return Buffer.concat([Buffer.of(notes.unusual ? TAGGED : PLAIN), packr.pack(notes.unusual ? toTagged(copy) : copy)]);
}

export function decodeBlock(block: Uint8Array): unknown[] {
  const value: unknown = packr.unpack(Buffer.from(block.buffer, block.byteOffset + 1, block.byteLength - 1));
  return (block[0] === TAGGED ? fromTagged(value) : value) as unknown[];
}
