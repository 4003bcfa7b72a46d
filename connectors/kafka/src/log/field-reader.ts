import type { KafkaHeaders } from '../record.js';
import { Malformed } from './record-batch.js';

/** Reads the numbers and fields that records are made of. A base class, so that the hot loop works on one object. */
export class FieldReader {
  protected position = 0;

  constructor(protected readonly bytes: Buffer) {}

  protected headers(end: number): KafkaHeaders {
    const headers: KafkaHeaders = {};
    for (let count = this.varint(); count > 0; count--) {
      const nameStart = this.field(end);
      if (nameStart < 0) throw new Malformed('a header has no name');
      const name = this.bytes.toString('utf8', nameStart, this.position);
      const own = this.copy(end);
      if (!(name in headers)) headers[name] = own;
      else if (!Object.hasOwn(headers, name)) {
        // A name such as __proto__.
        Object.defineProperty(headers, name, { value: own, enumerable: true, writable: true, configurable: true });
      } else {
        const earlier = headers[name] as Buffer | null | (Buffer | null)[];
        if (Array.isArray(earlier)) earlier.push(own);
        else headers[name] = [earlier, own];
      }
    }
    return headers;
  }

  /** Steps over a field that has a length, and gives its start, or -1 if it is null. */
  protected field(end: number): number {
    const length = this.varint();
    if (length < 0) return -1;
    const start = this.position;
    this.position += length;
    if (this.position > end) throw new Malformed('a field runs past the end of its record');
    return start;
  }

  /** A zigzag varint, exact for every safe integer. */
  protected varint(): number {
    const first = this.bytes[this.position++] ?? 0x80;
    if (first < 0x80) return (first >>> 1) ^ -(first & 1);
    const second = this.bytes[this.position++] ?? 0x80;
    const low = (first & 0x7f) | ((second & 0x7f) << 7);
    return second < 0x80 ? (low >>> 1) ^ -(low & 1) : this.longVarint(low);
  }

  private longVarint(low: number): number {
    let magnitude = low >>> 1;
    for (let scale = 2 ** 13; scale < 2 ** 64; scale *= 0x80) {
      const byte = this.bytes[this.position++] ?? 0x80;
      magnitude += (byte & 0x7f) * scale;
      if (byte < 0x80) return (low & 1) === 0 ? magnitude : -magnitude - 1;
    }
    throw new Malformed('a number in a record has no end');
  }

  protected copy(end: number): Buffer | null {
    const start = this.field(end);
    return start < 0 ? null : Buffer.from(this.bytes.subarray(start, this.position));
  }
}
