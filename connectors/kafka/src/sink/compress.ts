import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { int32 } from '../protocol/wire.js';
import { zstdLibrary } from '../protocol/zstd.js';
import type { Settings } from './options.js';

/** A codec, and Kafka's number for it. */
export interface Compression {
  readonly id: number;
  readonly compress: (records: Buffer) => Promise<Uint8Array> | Uint8Array;
}

/** No compression. */
export const PLAIN: Compression = { id: 0, compress: (records) => records };

/** Magic, version and oldest compatible version, as Java's snappy streams begin. */
const XERIAL_HEADER = Buffer.concat([Buffer.from('\x82SNAPPY\0', 'latin1'), int32(1), int32(1)]);
const XERIAL_BLOCK = 32 * 1024;

async function loadSnappy(): Promise<Compression['compress']> {
  const { compressSync } = await import('snappy');
  return (records) => {
    const parts: Buffer[] = [XERIAL_HEADER];
    for (let at = 0; at < records.length; at += XERIAL_BLOCK) {
      const block = compressSync(records.subarray(at, at + XERIAL_BLOCK));
      parts.push(int32(block.length), block);
    }
    return Buffer.concat(parts);
  };
}

/** Only the library that is asked for is loaded. */
export async function loadCompression(name: Settings['compression']): Promise<Compression> {
  switch (name) {
    case 'none':
      return PLAIN;
    case 'gzip':
      return { id: 1, compress: promisify(gzip) };
    case 'snappy':
      return { id: 2, compress: await loadSnappy() };
    case 'lz4':
      return { id: 3, compress: (await import('lz4-napi')).compressFrameSync };
    case 'zstd':
      return { id: 4, compress: (await zstdLibrary()).compress };
  }
}
