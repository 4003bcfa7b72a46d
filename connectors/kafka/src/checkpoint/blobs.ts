import { randomBytes } from 'node:crypto';
import { crc32c } from '@node-rs/crc32';
import type { Transaction } from '../sink/transaction.js';
import { chunkKey, chunkKeysOf, type Entry } from './format.js';
import { expand, FETCH_BYTES, type Pair, type PartitionLog } from './partition-log.js';

/** Four fit in a batch under every version's default limit. A reader takes chunks of any size. */
const CHUNK_BYTES = 240_000;
/** For the headers of batches and records. */
const FETCH_SLACK = 4096;

/** Writes the values as chunks, after the other records, and gives their entries. */
export async function writeBlobs(
  data: PartitionLog,
  transaction: Transaction,
  others: readonly Pair[],
  values: readonly Uint8Array[],
): Promise<Entry[]> {
  const pairs = [...others];
  const spans = values.map((value) => {
    const [blob, from] = [randomBytes(12).toString('hex'), pairs.length];
    for (let at = 0; at < value.length; at += CHUNK_BYTES)
      pairs.push([chunkKey(blob, pairs.length - from), value.subarray(at, at + CHUNK_BYTES)]);
    return { blob, size: value.length, crc32c: crc32c(value), from, until: pairs.length };
  });
  const offsets = await data.append(pairs, transaction);
  return spans.map(({ from, until, ...entry }) => ({ ...entry, offsets: offsets.slice(from, until).map(String) }));
}

/** Reads values by their entries. A committed entry vouches for its chunks, so transactions need no following here. */
export class BlobReader {
  /** The chunks of the last fetch. Small values that were written together share a batch, and are read together. */
  private recent = new Map<string, Buffer>();

  /** Gives undefined unless the value is there, whole and unchanged. */
  async read(data: PartitionLog, entry: Entry): Promise<Uint8Array | undefined> {
    const value = Buffer.allocUnsafeSlow(entry.size);
    let [atHand, size] = [this.recent, 0];
    for (const [index, key] of chunkKeysOf(entry).entries()) {
      if (!atHand.has(key)) {
        const wanted = Math.min(entry.size - size + FETCH_SLACK, FETCH_BYTES);
        atHand = this.recent = await chunksAt(data, BigInt(entry.offsets[index]!), wanted);
      }
      const chunk = atHand.get(key);
      if (chunk === undefined || size + chunk.length > entry.size) return undefined;
      chunk.copy(value, size);
      size += chunk.length;
    }
    if (size === entry.size && crc32c(value) === entry.crc32c) return value;
    this.recent = new Map();
    return undefined;
  }
}

async function chunksAt(data: PartitionLog, offset: bigint, maxBytes: number): Promise<Map<string, Buffer>> {
  const chunks = new Map<string, Buffer>();
  for (const batch of (await data.fetch(offset, maxBytes))?.batches ?? []) {
    // A tombstone further on may belong to a transaction that never commits.
    for (const { key, value } of await expand(batch)) if (value !== null) chunks.set(String(key), value);
  }
  return chunks;
}
