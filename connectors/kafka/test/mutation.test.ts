import { gzipSync } from 'node:zlib';
import * as zstd from '@bokuweb/zstd-wasm';
import { bytes } from '@millrace/core';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { beforeAll, expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { batch, type RecordPlan } from './support/batches.js';
import { readerOf } from './support/fake-log.js';

beforeAll(() => zstd.init());

const ROUNDS = 1000;
const RECORDS: RecordPlan[] = [
  { key: 'k', value: 'x'.repeat(70), timestampDelta: 2 ** 20 },
  { value: null, headers: [['a', 'b']] },
  { key: '', headers: [['c', null]] },
];

function mutate(original: Uint8Array, random: () => number) {
  const below = (limit: number) => Math.floor(random() * limit);
  const copy = Buffer.from(original);
  const at = below(copy.length);
  const kind = below(4);
  if (kind === 0) return copy.subarray(0, at);
  if (kind === 1) return copy.fill(0xff, at, Math.min(at + 1 + below(8), copy.length));
  if (kind === 2) return Buffer.concat([copy.subarray(0, at), Buffer.of(below(256)), copy.subarray(at)]);
  copy[at]! ^= 1 << below(8);
  return copy;
}

const outcomeOf = (reply: Buffer) =>
  readerOf([reply], { value: bytes() })
    .chunks(0, RECORDS.length)
    .then(
      (chunks) => (chunks.flat().length <= RECORDS.length ? 'read' : 'invented records'),
      (error) => (/^At or after topic t, partition 3, offset 0, /.test(error.what) ? error.code : error),
    );

test.each<[string, number, (plain: Buffer) => Uint8Array]>([
  ['plain', 0, (plain) => plain],
  ['gzip', 1, gzipSync],
  ['snappy', 2, compressSync],
  ['lz4', 3, compressFrameSync],
  ['zstd', 4, (plain) => zstd.compress(plain, 1)],
])('damaged %s records under a good checksum are read or refused clearly', async (_name, attributes, compress) => {
  const random = seededRandom(attributes + 1);
  const outcomes = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    const transform = (plain: Buffer) => mutate(compress(plain), random);
    outcomes.add(await outcomeOf(batch(0, RECORDS, { attributes, transform })));
  }
  expect(outcomes).toEqual(new Set(['read', 'KAFKA_LOG_UNREADABLE']));
  expect(await outcomeOf(batch(0, RECORDS, { attributes, transform: compress }))).toBe('read');
});

test('a batch that is damaged anywhere from its format byte on is always refused clearly', async () => {
  const random = seededRandom(9);
  const whole = batch(0, RECORDS);
  for (let round = 0; round < ROUNDS; round++) {
    const damaged = Buffer.concat([whole.subarray(0, 16), mutate(whole.subarray(16), random)]);
    const untouched = damaged.subarray(0, whole.length).equals(whole);
    expect(await outcomeOf(damaged)).toBe(untouched ? 'read' : 'KAFKA_LOG_UNREADABLE');
  }
});
