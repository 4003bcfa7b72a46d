import { expect, test } from 'vitest';
import { Malformed, splitBatches } from '../src/log/record-batch.js';
import { batch, parsed } from './support/batches.js';

const pieces = [batch(10, 3), batch(13, 2), batch(20, 1)];
const log = Buffer.concat(pieces);

function split(bytes: Buffer, from: bigint, until: bigint) {
  const { batches, next } = splitBatches(bytes, from, until);
  return { bases: batches.map(({ baseOffset }) => baseOffset), next };
}

test.each([
  { from: 10n, until: 21n, bases: [10n, 13n, 20n], next: 21n },
  { from: 12n, until: 14n, bases: [10n, 13n], next: 15n },
  { from: 13n, until: 15n, bases: [13n], next: 15n },
  { from: 13n, until: 18n, bases: [13n], next: 18n },
  { from: 16n, until: 20n, bases: [], next: 20n },
  { from: 15n, until: 99n, bases: [20n], next: 21n },
])('offsets $from to $until give the batches that overlap them', ({ from, until, bases, next }) => {
  expect(split(log, from, until)).toEqual({ bases, next });
});

test('a last batch that is cut off at any byte is left for the next fetch', () => {
  for (let missing = 1; missing <= pieces[2]!.length; missing++) {
    expect(split(log.subarray(0, -missing), 10n, 21n)).toEqual({ bases: [10n, 13n], next: 15n });
  }
});

test('progress goes by the header when compaction has removed the last records, or all', () => {
  expect(split(batch(0, 1, { lastDelta: 7 }), 0n, 99n).next).toBe(8n);
  expect(split(batch(0, 0, { lastDelta: 7 }), 3n, 99n).next).toBe(8n);
});

test('a flipped bit anywhere under the checksum is noticed', () => {
  const whole = batch(0, 2);
  for (let bit = 17 * 8; bit < whole.length * 8; bit++) {
    const damaged = Buffer.from(whole);
    damaged[bit >> 3]! ^= 1 << (bit & 7);
    expect(() => parsed(damaged)).toThrow('does not match its checksum');
  }
});

test('a message format from before Kafka 0.11 is named', () => {
  expect(() => parsed(batch(0, 1).fill(1, 16, 17))).toThrow('message format 1');
});

test.each([-(2 ** 31), -12, 0, 4, 5, 48])('a batch length of %i is refused', (length) => {
  const damaged = batch(0, 1);
  damaged.writeInt32BE(length, 8);
  expect(() => parsed(damaged)).toThrow(Malformed);
});
