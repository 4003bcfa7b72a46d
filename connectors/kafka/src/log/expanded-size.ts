// The codecs' libraries allocate what a frame claims, or all that it expands to, so each frame is measured first.

const LZ4_MAGIC = 0x184d2204;
const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_BLOCK = 128 * 1024;

/** An lz4 frame's length, and what it expands to: an upper bound if that is within `enough`, or else the exact size. */
export function measureLz4(frame: Buffer, enough: number): { length: number; size: number } {
  if (frame.readUInt32LE(0) !== LZ4_MAGIC) throw new RangeError('not an lz4 frame');
  const flags = frame.readUInt8(4);
  const blocks: Buffer[] = [];
  let stored = 0;
  let at = 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0);
  for (let header; (header = frame.readUInt32LE(at)) !== 0;) {
    const length = header & 0x7fffffff;
    if (header === length) blocks.push(frame.subarray(at + 4, at + 4 + length));
    else stored += length;
    at += 4 + length + (flags & 0x10 ? 4 : 0);
  }
  const sizeBy = (sizeOf: (block: Buffer) => number): number => blocks.reduce((sum, own) => sum + sizeOf(own), stored);
  // A byte stands for 255 at most.
  const bound = sizeBy(({ length }) => length * 255);
  return { length: at + 4 + (flags & 0x04 ? 4 : 0), size: bound <= enough ? bound : sizeBy(lz4BlockSize) };
}

/** A block is a run of sequences: a token with two lengths, literal bytes, and (but for the last) a match. */
function lz4BlockSize(block: Buffer): number {
  let [at, size] = [0, 0];
  const lengthFrom = (nibble: number): number => {
    for (let more = nibble === 15 ? 255 : 0; more === 255; nibble += more) more = block.readUInt8(at++);
    return nibble;
  };
  while (at < block.length) {
    const token = block.readUInt8(at++);
    const literals = lengthFrom(token >> 4);
    size += literals;
    at += literals + 2;
    if (at <= block.length) size += 4 + lengthFrom(token & 15);
  }
  return size;
}

/** The size that a zstd frame (RFC 8878) states, or 0 where that field is absent or too short to state a large one. */
export function statedZstdSize(frame: Buffer): number {
  const { sizeAt, sizeBytes } = zstdHeader(frame, 0);
  if (sizeBytes < 4) return 0;
  return sizeBytes === 4 ? frame.readUInt32LE(sizeAt) : Number(frame.readBigUInt64LE(sizeAt));
}

/** The most that the blocks of these zstd frames can expand to. */
export function zstdBound(frames: Buffer): number {
  let bound = 0;
  for (let at = 0; at < frames.length;) {
    const { sizeAt, sizeBytes, checksumBytes } = zstdHeader(frames, at);
    at = sizeAt + sizeBytes;
    for (let last = false; !last;) {
      const header = frames.readUIntLE(at, 3);
      const [type, size] = [(header >> 1) & 3, header >> 3];
      const [repeated, compressed] = [type === 1, type === 2];
      bound += compressed ? ZSTD_BLOCK : size;
      at += 3 + (repeated ? 1 : size);
      last = (header & 1) === 1;
    }
    at += checksumBytes;
  }
  return bound;
}

function zstdHeader(bytes: Buffer, at: number): { sizeAt: number; sizeBytes: number; checksumBytes: number } {
  if (bytes.readUInt32LE(at) !== ZSTD_MAGIC) throw new RangeError('not a zstd frame');
  const descriptor = bytes.readUInt8(at + 4);
  const [sizeFlag, windowBytes, dictionaryBytes] = [
    descriptor >> 6,
    descriptor & 0x20 ? 0 : 1,
    (1 << (descriptor & 3)) >> 1,
  ];
  const sizeBytes = sizeFlag === 0 ? 1 - windowBytes : 1 << sizeFlag;
  return { sizeAt: at + 5 + windowBytes + dictionaryBytes, sizeBytes, checksumBytes: descriptor & 4 };
}
