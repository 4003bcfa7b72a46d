import { json } from '@millrace/core';
import { expect, test } from 'vitest';
import { Malformed } from '../src/log/record-batch.js';
import type { KafkaRecord } from '../src/record.js';
import { batch, cursorOver, decoded, varint } from './support/batches.js';

test('varints are exact on both sides of every power of two', () => {
  const edges = Array.from({ length: 53 }, (_, power) => 2 ** power).flatMap((n) => [n - 1, n, n + 1, -n, -n - 1]);
  const deltas = [...edges, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER];
  const records = deltas.map((timestampDelta) => ({ timestampDelta }));
  expect(decoded(batch(0, records, { baseTimestamp: 0n })).map(({ timestamp }) => timestamp)).toEqual(deltas);
});

test('a varint of ten bytes does not disturb the fields after it', () => {
  const [record] = decoded(batch(0, [{ timestampDelta: -(2n ** 63n), value: 'after' }], { baseTimestamp: 0n }));
  expect(record).toMatchObject({ timestamp: -(2 ** 63), value: 'after' });
});

test('offsets beyond 2^53 are exact', () => {
  const base = 2n ** 62n + 1n;
  const records = decoded(batch(base, [{ delta: 0 }, { delta: 1 }, { delta: 2 ** 31 - 1 }]), { from: base + 1n });
  expect(records.map(({ offset }) => offset - base)).toEqual([1n, 2n ** 31n - 1n]);
});

test('records outside the range are neither given nor decoded', () => {
  const records = ['{', '1', '2', '}'].map((value) => ({ value }));
  const read = decoded(batch(10, records), { from: 11n, until: 13n, value: json() });
  expect(read.map(({ value }) => value)).toEqual([1, 2]);
});

test("the broker's time replaces the producer's when the batch says so", () => {
  const records = [{ timestampDelta: 5 }];
  expect(decoded(batch(0, records))[0]!.timestamp).toBe(1005);
  expect(decoded(batch(0, records, { attributes: 0x08 }))[0]!.timestamp).toBe(2000);
});

test('headers keep null values, their order, and names that objects inherit', () => {
  const headers: [string, string | null][] = ['a', 'constructor', '__proto__'].flatMap((name) => [
    [name, null],
    [name, '1'],
    [name, ''],
  ]);
  const read = decoded(batch(0, [{ headers }]))[0]!.headers;
  const values = [null, Buffer.from('1'), Buffer.alloc(0)];
  expect(Object.entries(read)).toEqual(['a', 'constructor', '__proto__'].map((name) => [name, values]));
  expect(Object.getPrototypeOf(read)).toBe(Object.prototype);
});

test('a header does not share memory with the fetch', () => {
  const bytes = batch(0, [{ headers: [['a', 'kept']] }]);
  const [record] = decoded(bytes);
  bytes.fill(0);
  expect(String(record!.headers.a)).toBe('kept');
});

test('reading goes on where a full chunk stopped it', () => {
  const cursor = cursorOver(batch(0, 5));
  const chunks: KafkaRecord[][] = [[], [], []];
  expect(chunks.map((chunk) => cursor.readInto(chunk, 2))).toEqual([false, false, true]);
  expect(chunks.map((chunk) => chunk.map(({ offset }) => offset))).toEqual([[0n, 1n], [2n, 3n], [4n]]);
});

test.each(['key', 'value'])('a %s that cannot be decoded is named with its place', (field) => {
  expect(() => decoded(batch(7, [{}, { [field]: Buffer.of(0xff) }]))).toThrow(
    `KAFKA_RECORD_UNDECODABLE: The ${field} at topic t, partition 3, offset 8 cannot be decoded: it is not UTF-8`,
  );
});

test.each([
  ['counts more records than it has', batch(0, 1, { count: 2 ** 31 - 1 })],
  ['counts fewer records than it has', batch(0, 2, { count: 1 })],
  ['has a record before its first offset', batch(5, [{ delta: -9 }], { lastDelta: 0 })],
  ['has a header with no name', batch(0, [{ headers: [[null, 'v']] }])],
  ['has a varint with no end', batch(0, 1, { transform: () => Buffer.alloc(20, 0x80) })],
  ['has a record longer than itself', batch(0, 1, { transform: (r) => Buffer.concat([varint(2 ** 40), r]) })],
])('a batch that %s is refused', (_fault, bytes) => {
  expect(() => decoded(bytes)).toThrow(Malformed);
});
