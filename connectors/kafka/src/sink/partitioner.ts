const SEED = 0x9747b28c;
const MULTIPLIER = 0x5bd1e995;

/** MurmurHash2 of `bytes[0, length)`, with Kafka's seed. */
function murmur2(bytes: Uint8Array, length: number): number {
  let hash = SEED ^ length;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    let word = Math.imul(
      bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24),
      MULTIPLIER,
    );
    word = Math.imul(word ^ (word >>> 24), MULTIPLIER);
    hash = Math.imul(hash, MULTIPLIER) ^ word;
  }
  if (at < length) {
    for (let shift = 0; at < length; at++, shift += 8) hash ^= bytes[at]! << shift;
    hash = Math.imul(hash, MULTIPLIER);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER);
  return hash ^ (hash >>> 15);
}

const scratch = Buffer.alloc(1024);

/** The partition that Java's producer chooses for a key. A string stands for its UTF-8 bytes. */
export function partitionOfKey(key: Uint8Array | string, partitions: number): number {
  let hash: number;
  if (typeof key !== 'string') hash = murmur2(key, key.length);
  else if (key.length * 3 <= scratch.length) hash = murmur2(scratch, scratch.write(key));
  else hash = murmur2(Buffer.from(key), Buffer.byteLength(key));
  return (hash & 0x7fffffff) % partitions;
}
