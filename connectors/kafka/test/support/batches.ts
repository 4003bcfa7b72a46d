import { text } from '@millrace/core';
import { crc32c } from '@node-rs/crc32';
import { splitBatches } from '../../src/log/record-batch.js';
import { RecordCursor } from '../../src/log/record-cursor.js';
import { int16, int32, int64, int8 } from '../../src/protocol/wire.js';
import type { KafkaRecord } from '../../src/record.js';

type Field = string | Buffer | null;

export interface RecordPlan {
  delta?: number;
  timestampDelta?: number | bigint;
  key?: Field;
  value?: Field;
  headers?: [Field, Field][];
}

export interface BatchPlan {
  lastDelta?: number;
  count?: number;
  attributes?: number;
  producerId?: bigint;
  baseTimestamp?: bigint;
  maxTimestamp?: bigint;
  /** Compresses or damages the records, before the checksum is taken. */
  transform?: (records: Buffer) => Uint8Array;
}

export const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;
export const NO_END = 2n ** 63n;

export function varint(value: number | bigint) {
  const bytes = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest > 0x7fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}

function field(value: Field) {
  return value === null ? varint(-1) : Buffer.concat([varint(Buffer.byteLength(value)), Buffer.from(value)]);
}

function record({ delta, timestampDelta = 0, key = null, value = 'v', headers = [] }: RecordPlan, index: number) {
  const start = [int8(0), varint(timestampDelta), varint(delta ?? index)];
  return field(
    Buffer.concat([...start, field(key), field(value), varint(headers.length), ...headers.flat().map(field)]),
  );
}

/** A record batch as a broker stores it. A number stands for that many plain records. */
export function batch(baseOffset: number | bigint, records: RecordPlan[] | number, plan: BatchPlan = {}) {
  const own: RecordPlan[] = typeof records === 'number' ? Array.from({ length: records }, () => ({})) : records;
  const { attributes = 0, producerId = -1n, baseTimestamp = 1000n, maxTimestamp = 2000n, count = own.length } = plan;
  const { lastDelta = own.at(-1)?.delta ?? own.length - 1, transform = (bytes) => bytes } = plan;
  const checked = Buffer.concat([
    ...[int16(attributes), int32(lastDelta), int64(baseTimestamp), int64(maxTimestamp)],
    ...[int64(producerId), int16(0), int32(0), int32(count), transform(Buffer.concat(own.map(record)))],
  ]);
  const header = [int64(BigInt(baseOffset)), int32(checked.length + 9), int32(0), int8(2), int32(crc32c(checked) | 0)];
  return Buffer.concat([...header, checked]);
}

/** `emptied` is a marker whose record compaction has removed. */
export function marker(offset: number, producerId: bigint, type: 'abort' | 'commit' | 'emptied') {
  const records = type === 'emptied' ? [] : [{ key: int32(type === 'abort' ? 0 : 1), value: Buffer.alloc(6) }];
  return batch(offset, records, { attributes: TRANSACTIONAL | CONTROL, producerId, lastDelta: 0 });
}

export function parsed(bytes: Buffer) {
  return splitBatches(bytes, 0n, NO_END).batches;
}

export function cursorOver(bytes: Buffer, wanted = {}) {
  const only = parsed(bytes)[0]!;
  const everything = { topic: 't', partition: 3, from: 0n, until: NO_END, key: text(), value: text() };
  return new RecordCursor(only, only.payload, { ...everything, ...wanted });
}

export function decoded(bytes: Buffer, wanted = {}) {
  const records: KafkaRecord[] = [];
  cursorOver(bytes, wanted).readInto(records, Infinity);
  return records;
}
