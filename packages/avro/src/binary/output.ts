import { Fault } from '../fault.js';
import { MAX_VALUE_DEPTH } from '../limits.js';

/** Writes Avro's primitives, which the caller has checked, to a buffer that grows. */
export class Output {
  /** Setting it back undoes what was written since. */
  at = 0;
  depth = 0;
  private buffer = Buffer.allocUnsafe(256);

  /** What has been written. */
  get written(): Buffer {
    return this.buffer.subarray(0, this.at);
  }

  byte(value: number): void {
    const start = this.reserve(1);
    this.buffer[start] = value;
  }

  /** Ints and longs are written alike. */
  integer(value: number | bigint): void {
    if (typeof value === 'number' && value === (value | 0)) {
      let zigzag = ((value << 1) ^ (value >> 31)) >>> 0;
      for (; zigzag > 0x7f; zigzag >>>= 7) this.byte((zigzag & 0x7f) | 0x80);
      return this.byte(zigzag);
    }
    let zigzag = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; zigzag > 0x7fn; zigzag >>= 7n) this.byte(Number(zigzag & 0x7fn) | 0x80);
    this.byte(Number(zigzag));
  }

  float(value: number): void {
    const start = this.reserve(4);
    this.buffer.writeFloatLE(value, start);
  }

  double(value: number): void {
    const start = this.reserve(8);
    this.buffer.writeDoubleLE(value, start);
  }

  fixed(bytes: Uint8Array): void {
    const start = this.reserve(bytes.length);
    this.buffer.set(bytes, start);
  }

  string(text: string): void {
    if (!text.isWellFormed()) throw new Fault('a string holds half of a surrogate pair, which UTF-8 cannot');
    const length = Buffer.byteLength(text);
    this.integer(length);
    const start = this.reserve(length);
    this.buffer.write(text, start);
  }

  /** Goes into a record, an array or a map. */
  enter(): void {
    if (++this.depth <= MAX_VALUE_DEPTH) return;
    throw new Fault(`it is nested more than ${MAX_VALUE_DEPTH} deep, or contains itself`);
  }

  leave(): void {
    this.depth--;
  }

  /** May replace the buffer. */
  private reserve(length: number): number {
    const start = this.at;
    this.at += length;
    if (this.at > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.at, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, start);
      this.buffer = larger;
    }
    return start;
  }
}

/** Checks and writes one value. */
export type Write = (output: Output, value: unknown) => void;
