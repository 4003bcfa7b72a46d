import { gzipSync } from 'node:zlib';
import { bytes } from '@millrace/core';
import { crc32c } from '@node-rs/crc32';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { int32, Reader } from '../src/protocol/wire.js';
import { zstdLibrary } from '../src/protocol/zstd.js';
import { batch, type RecordPlan } from './support/batches.js';
import { readerOf } from './support/fake-log.js';

/** The most that snappy was asked to allocate: pages that are never written to do not show in the process's size. */
const largest = vi.hoisted(() => ({ bytes: 0 }));
const note = (bytes: number) => void (largest.bytes = Math.max(largest.bytes, bytes));

vi.mock('snappy', async (original) => {
  const real = await original<typeof import('snappy')>();
  const uncompressSync: typeof real.uncompressSync = (block, options) => {
    note(new Reader(block as Buffer).unsignedVarint());
    return real.uncompressSync(block, options);
  };
  return { ...real, uncompressSync };
});

beforeAll(async () => void (zstd = await zstdLibrary()));
let zstd: Awaited<ReturnType<typeof zstdLibrary>>;

/** Memory outside the heap counts WebAssembly's, which never shrinks, and the peak counts whatever was written to. */
beforeEach(() => {
  const [external, peak] = [process.memoryUsage().external, process.resourceUsage().maxRSS];
  return () => {
    expect(largest.bytes).toBeLessThan(2 ** 20);
    expect(process.memoryUsage().external - external).toBeLessThan(100 * 2 ** 20);
    expect((process.resourceUsage().maxRSS - peak) * 1024).toBeLessThan(128 * 2 ** 20);
  };
});

const XERIAL = Buffer.from('82534e41505059000000000100000001', 'hex');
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
  ['snappy in blocks', 2, (plain) => Buffer.concat([XERIAL, int32(compressSync(plain).length), compressSync(plain)])],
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

test('a batch whose header is damaged, under a good checksum, is read, refused clearly or fetched again', async () => {
  const random = seededRandom(10);
  const whole = batch(0, RECORDS);
  const outcomes = new Set();
  for (let round = 0; round < 3 * ROUNDS; round++) {
    const damaged = Buffer.concat([mutate(whole.subarray(0, 61), random), whole.subarray(61)]);
    damaged.writeUInt32BE(crc32c(damaged.subarray(21)), 17);
    const outcome = await outcomeOf(damaged);
    outcomes.add(outcome.retryable === true ? outcome.code : outcome);
  }
  expect(outcomes).toEqual(new Set(['read', 'KAFKA_LOG_UNREADABLE', 'KAFKA_REQUEST_FAILED']));
});
