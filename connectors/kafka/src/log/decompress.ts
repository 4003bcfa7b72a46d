import { gunzipSync } from 'node:zlib';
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
    if (expanded.length > MAX_EXPANDED) throw new RangeError('too large');
    return expanded;
  } catch (cause) {
    throw new Malformed(`a ${codec.name} record batch is damaged, or expands to more than 256 MiB`, { cause });
  }
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER = 16;

/** Java's producer writes a header and then blocks with lengths; librdkafka writes one bare block. */
async function loadSnappy(): Promise<Decompress> {
  const { uncompressSync } = await import('snappy');
  const block = (bytes: Buffer): Buffer => uncompressSync(bytes, { asBuffer: true }) as Buffer;
  return (payload) => {
    if (!payload.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return block(payload);
    const blocks: Buffer[] = [];
    for (let at = XERIAL_HEADER; at < payload.length;) {
      const end = at + 4 + payload.readUInt32BE(at);
      blocks.push(block(payload.subarray(at + 4, end)));
      at = end;
    }
    return Buffer.concat(blocks);
  };
}

/** Java's frames do not say how large they are, so the room is grown until one fits. */
async function loadZstd(): Promise<Decompress> {
  const zstd = await import('@bokuweb/zstd-wasm');
  await zstd.init();
  return (payload) => {
    for (let room = 1024 * 1024; ; room *= 4) {
      try {
        const expanded = zstd.decompress(payload, { defaultHeapSize: room });
        return Buffer.from(expanded.buffer, expanded.byteOffset, expanded.byteLength);
      } catch (error) {
        if (room >= MAX_EXPANDED) throw error;
      }
    }
  };
}
