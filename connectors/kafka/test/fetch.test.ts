import { expect, test } from 'vitest';
import { parseFetch } from '../src/protocol/fetch.js';
import { int16, int32, int64, string } from '../src/protocol/wire.js';

const head = (throttleMs: number, errorCode: number, topics: number) => [
  ...[int32(throttleMs), int16(errorCode)],
  ...[int32(0), int32(topics)],
];
const replyWith = (errorCode: number, aborted: Buffer[], records: Buffer[]) =>
  Buffer.concat([
    ...[...head(0, 0, 1), string('t'), int32(1), int32(3), int16(errorCode), int64(9n), int64(8n), int64(0n)],
    ...[...aborted, int32(-1), ...records],
  ]);
const full = replyWith(0, [int32(1), int64(7n), int64(2n)], [int32(2), Buffer.of(1, 2)]);
const nothing = { aborted: [], records: Buffer.alloc(0) };

test('a reply gives its aborted transactions and its bytes', () => {
  const aborted = [{ producerId: 7n, firstOffset: 2n }];
  expect(parseFetch(full)).toEqual({ errorCode: 0, throttleMs: 0, aborted, records: Buffer.of(1, 2) });
});

test("a partition's error comes with null lists", () => {
  expect(parseFetch(replyWith(6, [int32(-1)], [int32(-1)]))).toEqual({ errorCode: 6, throttleMs: 0, ...nothing });
});

test('a throttled reply has no topic', () => {
  expect(parseFetch(Buffer.concat(head(250, 0, 0)))).toEqual({ errorCode: 0, throttleMs: 250, ...nothing });
});

test('a reply that is cut short, or claims more than it holds, is refused', () => {
  for (let length = 0; length < full.length; length++) {
    expect(() => parseFetch(full.subarray(0, length))).toThrow('cut short');
  }
  expect(() => parseFetch(replyWith(0, [int32(2 ** 31 - 1)], []))).toThrow('cut short');
});
