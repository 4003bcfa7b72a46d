// eslint-disable-next-line @typescript-eslint/triple-slash-reference
/// <reference path="./msgpackr-no-eval.d.ts" />
import { deserialize, serialize } from 'node:v8';
import { Packr } from 'msgpackr/index-no-eval';
import { copyValue } from './copy-value.js';

const MSGPACK = 0;
const V8 = 1;

const packr = new Packr({ moreTypes: true, copyBuffers: true });

/** Bytes for a shuffle, never stored. msgpackr is the faster; V8 takes the rare block that msgpackr would change. */
export function encodeBlock(records: readonly unknown[]): Uint8Array {
  const notes = { unusual: false };
  const copy = copyValue(records, notes, -1);
  return Buffer.concat(notes.unusual ? [Buffer.of(V8), serialize(copy)] : [Buffer.of(MSGPACK), packr.pack(copy)]);
}

export function decodeBlock(block: Uint8Array): unknown[] {
  const body = Buffer.from(block.buffer, block.byteOffset + 1, block.byteLength - 1);
  // V8 gives views of the block, which a reducer could then change.
  return (block[0] === V8 ? deserialize(Buffer.from(body)) : packr.unpack(body)) as unknown[];
}
