import { gzipSync } from 'node:zlib';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { expect, test } from 'vitest';
import { decompress } from '../src/log/decompress.js';
import { measureLz4 } from '../src/log/expanded-size.js';
import { Malformed, type RecordBatch } from '../src/log/record-batch.js';
import { int32, unsignedVarint } from '../src/protocol/wire.js';
import { zstdLibrary } from '../src/protocol/zstd.js';

const zstd = await zstdLibrary();

const [GZIP, SNAPPY, LZ4, ZSTD] = [1, 2, 3, 4];
const expand = (compression: number, payload: Uint8Array) =>
  decompress({ compression, payload: Buffer.from(payload) } as RecordBatch);
const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const xerial = (blocks: Buffer[]) =>
  Buffer.concat([
    hex('82534e4150505900 00000001 00000001'),
    ...blocks.flatMap((block) => [int32(block.length), block]),
  ]);

const CODECS: [string, number, (plain: Buffer) => Uint8Array][] = [
  ['gzip', GZIP, gzipSync],
  ['bare snappy', SNAPPY, compressSync],
  [
    'snappy in blocks',
    SNAPPY,
    (plain) => xerial([plain.subarray(0, 9), plain.subarray(9)].map((b) => compressSync(b))),
  ],
  ['lz4', LZ4, compressFrameSync],
  ['zstd', ZSTD, (plain) => zstd.compress(plain, 1)],
];

test.each(CODECS)('%s expands to what was compressed', async (_name, codec, compress) => {
  for (const size of [20, 1000, 3_000_000]) {
    const plain = Buffer.alloc(size, 'millrace');
    expect((await expand(codec, compress(plain))).equals(plain)).toBe(true);
  }
});

test.each(CODECS)('%s that is cut in half is refused', async (_name, codec, compress) => {
  const whole = compress(Buffer.alloc(1000, 'millrace'));
  await expect(expand(codec, whole.subarray(0, whole.length / 2))).rejects.toThrow(Malformed);
});

test('a zstd frame that does not state its size may be larger than the first guess', async () => {
  // Forty blocks, each one byte repeated 128 Ki times.
  const frame = hex(`28b52ffd 00 58 ${'020010 61 '.repeat(39)} 030010 61`);
  expect((await expand(ZSTD, frame)).equals(Buffer.alloc(40 * 128 * 1024, 'a'))).toBe(true);
});

test.each([
  ['bare snappy', SNAPPY, unsignedVarint(2 ** 31), 2 ** 31],
  ['snappy that is too short for its size', SNAPPY, unsignedVarint(2 ** 27), 2 ** 27],
  ['zstd with too few blocks for its size', ZSTD, hex('28b52ffd a0 00000008 030010 61'), 2 ** 27],
  ['snappy in blocks', SNAPPY, xerial(Array(4).fill(unsignedVarint(2 ** 27))), 2 ** 29],
  ['zstd with a short size field', ZSTD, hex('28b52ffd a0 000000c0 030010 61'), 3 * 2 ** 30],
  ['zstd with a window, a dictionary and a long field', ZSTD, hex('28b52ffd c3 58 00000000 0000000001000000'), 2 ** 32],
])('%s is refused for a huge stated size, before anything is allocated', async (_name, codec, payload, size) => {
  await expect(expand(codec, payload)).rejects.toMatchObject({ cause: { message: `${size} bytes is too large` } });
});

/** Blocks of one literal and one long match each, in a frame whose blocks may have 4 MiB. */
function lz4Bomb(blocks: number) {
  const block = Buffer.concat([hex('1f 61 0100'), Buffer.alloc(16_000, 0xff), hex('00 50 6161616161')]);
  const framed = Buffer.concat([int32(block.length).reverse(), block]);
  return Buffer.concat([hex('04224d18 60 70 73'), ...Array(blocks).fill(framed), int32(0)]);
}

test('an lz4 frame is measured exactly before it is expanded', async () => {
  const blockSize = 1 + 19 + 16_000 * 255 + 5;
  expect((await expand(LZ4, lz4Bomb(1))).length).toBe(blockSize);
  const cause = { message: `${500 * blockSize} bytes is too large` };
  await expect(expand(LZ4, lz4Bomb(500))).rejects.toMatchObject({ cause });
  const plain = Buffer.from(Array.from({ length: 600_000 }, (_, i) => (i * 7919) % 100_003).join());
  const large = compressFrameSync(plain, { contentChecksum: true, blockChecksums: true });
  expect(measureLz4(large, 0)).toEqual({ length: large.length, size: plain.length });
});

test('an unknown codec is named', async () => {
  await expect(expand(5, Buffer.of(0))).rejects.toThrow('unknown compression 5');
});
