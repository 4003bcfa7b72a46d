import { gunzipSync } from 'node:zlib';
import { Reader } from '../protocol/wire.js';
import { zstdLibrary } from '../protocol/zstd.js';
import { measureLz4, statedZstdSize, zstdBound } from './expanded-size.js';
import { Malformed, type RecordBatch } from './record-batch.js';

/** The most that one record batch may expand to. Kafka's default limit for a stored batch is 1 MiB. */
const MAX_EXPANDED = 256 * 1024 * 1024;

type Decompress = (payload: Buffer) => Buffer;

/** By Kafka's number for each codec. They are loaded when first met, since most topics use one at most. */
const LOADERS: Record<number, { name: string; load: () => Promise<Decompress> } | undefined> = {
  1: { name: 'gzip', load: () => Promise.resolve((payload) => gunzipSync(payload, { maxOutputLength: MAX_EXPANDED })) },
  2: { name: 'snappy', load: loadSnappy },
  3: { name: 'lz4', load: loadLz4 },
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

function checkSize(size: number, possible = Infinity): void {
  if (!(size <= Math.min(possible, MAX_EXPANDED))) throw new RangeError(`${size} bytes is too large`);
}

async function loadLz4(): Promise<Decompress> {
  const { decompressFrameSync } = await import('lz4-napi');
  return (payload) => {
    const { length, size } = measureLz4(payload, MAX_EXPANDED);
    checkSize(size);
    return decompressFrameSync(payload.subarray(0, length));
  };
}

/** Three bytes stand for 64 at most. */
const SNAPPY_RATIO = 22;
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER = 16;

async function loadSnappy(): Promise<Decompress> {
  const { uncompressSync } = await import('snappy');
  return (payload) => {
    const blocks = snappyBlocks(payload);
    // A block begins with its expanded size, which the library allocates on trust.
    checkSize(
      blocks.reduce((sum, block) => sum + new Reader(block).unsignedVarint(), 0),
      payload.length * SNAPPY_RATIO,
    );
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

const ZSTD_NO_ROOM = /code -70$/;

/** Java's frames do not say how large they are, so the room is grown until one fits. */
async function loadZstd(): Promise<Decompress> {
  const zstd = await zstdLibrary();
  return (payload) => {
    // The library allocates a stated size on trust, and overwrites its own memory if that fails.
    checkSize(statedZstdSize(payload));
    const bound = zstdBound(payload);
    checkSize(statedZstdSize(payload), bound);
    for (let room = 1024 * 1024; ; room *= 4) {
      try {
        const expanded = zstd.decompress(payload, { defaultHeapSize: room });
        return Buffer.from(expanded.buffer, expanded.byteOffset, expanded.byteLength);
      } catch (error) {
        if (room >= Math.min(bound, MAX_EXPANDED) || !ZSTD_NO_ROOM.test((error as Error).message)) throw error;
      }
    }
  };
}
