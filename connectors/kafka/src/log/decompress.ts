import { gunzipSync } from 'node:zlib';
import { Reader } from '../protocol/wire.js';
import { Malformed, type RecordBatch } from './record-batch.js';

/** The most that one record batch may expand to. Kafka's default limit for a stored batch is 1 MiB. */
const MAX_EXPANDED = 256 * 1024 * 1024;

type Decompress = (payload: Buffer) => Buffer;

/** By Kafka's number for each codec. They are loaded when first met, since most topics use one at most. */
const LOADERS: Record<number, { name: string; load: () => Promise<Decompress> } | undefined> = {
  1: { name: 'gzip', load: () => Promise.resolve((payload) => gunzipSync(payload, { maxOutputLength: MAX_EXPANDED })) },
  2: { name: 'snappy', load: loadSnappy },
  3: { name: 'lz4', load: async () => (await import('lz4-napi')).decompressFrameSync },
  4: { name: 'zstd', load: loadZstd },
};
const loaded = new Map<number, Promise<Decompress>>();

/** A compressed batch's records. */
export async function decompress({ compression, payload }: RecordBatch): Promise<Buffer> {
  const codec = LOADERS[compression];
  if (codec === undefined) throw new Malformed(`a record batch uses the unknown compression ${compression}`);
  if (!loaded.has(compression)) loaded.set(compression, codec.load());
  const expand = await loaded.get(compression)!;
  try {
    const expanded = expand(payload);
    checkSize(expanded.length);
    return expanded;
  } catch (cause) {
    throw new Malformed(`a ${codec.name} record batch is damaged, or expands to more than 256 MiB`, { cause });
  }
}

function checkSize(size: number): void {
  if (!(size <= MAX_EXPANDED)) throw new RangeError(`${size} bytes is too large`);
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER = 16;

async function loadSnappy(): Promise<Decompress> {
  const { uncompressSync } = await import('snappy');
  return (payload) => {
    const blocks = snappyBlocks(payload);
    // A block begins with its expanded size, which the library allocates on trust.
    checkSize(blocks.reduce((sum, block) => sum + new Reader(block).unsignedVarint(), 0));
    const expanded = blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer);
    return expanded.length === 1 ? expanded[0]! : Buffer.concat(expanded);
  };
}

/** Java's producer writes a header and then blocks with lengths; librdkafka writes one bare block. */
function snappyBlocks(payload: Buffer): Buffer[] {
  if (!payload.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [payload];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER; at < payload.length;) {
    const end = at + 4 + payload.readUInt32BE(at);
    blocks.push(payload.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_NO_ROOM = /code -70$/;

/** Java's frames do not say how large they are, so the room is grown until one fits. */
async function loadZstd(): Promise<Decompress> {
  const zstd = await import('@bokuweb/zstd-wasm');
  await zstd.init();
  return (payload) => {
    // The library allocates a stated size on trust, and overwrites its own memory if that fails.
    checkSize(statedZstdSize(payload));
    for (let room = 1024 * 1024; ; room *= 4) {
      try {
        const expanded = zstd.decompress(payload, { defaultHeapSize: room });
        return Buffer.from(expanded.buffer, expanded.byteOffset, expanded.byteLength);
      } catch (error) {
        if (room >= MAX_EXPANDED || !ZSTD_NO_ROOM.test((error as Error).message)) throw error;
      }
    }
  };
}

/** The size in a frame's header (RFC 8878), or 0 where that field is absent or too short to state a large one. */
function statedZstdSize(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== ZSTD_MAGIC) throw new RangeError('not a zstd frame');
  const descriptor = frame.readUInt8(4);
  const [sizeFlag, windowBytes, dictionaryBytes] = [
    descriptor >> 6,
    descriptor & 0x20 ? 0 : 1,
    (1 << (descriptor & 3)) >> 1,
  ];
  const at = 5 + windowBytes + dictionaryBytes;
  if (sizeFlag < 2) return 0;
  return sizeFlag === 2 ? frame.readUInt32LE(at) : Number(frame.readBigUInt64LE(at));
}
