import { isUtf8 } from 'node:buffer';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const DOT = 0x2e;
const MOST_EXACT_DIGITS = 15;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string;
}

/**
 * Reads one message's values for a compiled shape. A method that meets anything unusual gives undefined, and the message
 * goes to `JSON.parse`.
 */
export class Scanner {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(new ArrayBuffer(0));
  start = 0;
  end = 0;
  at = 0;
  /** The message with a character for each byte. One call into Node for it costs less than one for each string. */
  private text = '';

  load(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    }
    this.start = start;
    this.end = end;
    this.text = (bytes as Latin1Buffer).latin1Slice(start, end);
  }

  /** From after the opening quote up to the closing one. */
  string(): string | undefined {
    const { bytes, end, at: from } = this;
    let allBits = 0;
    for (let at = from; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) {
        this.at = at;
        return allBits < 0x80 ? this.text.slice(from - this.start, at - this.start) : this.unicode(from, at);
      }
      if (byte === BACKSLASH || byte < 0x20) return undefined;
      allBits |= byte;
    }
    return undefined;
  }

  number(): number | undefined {
    const { bytes, end, at: from } = this;
    let value = 0;
    let at = from;
    for (let digit; at < end && (digit = bytes[at]! - ZERO) >= 0 && digit <= 9; at++) value = value * 10 + digit;
    const digits = at - from;
    const next = at < end ? bytes[at]! : 0;
    const goesOn = next === DOT || (next | 0x20) === 0x65;
    if (goesOn || digits === 0 || digits > MOST_EXACT_DIGITS || (digits > 1 && bytes[from] === ZERO))
      return this.anyNumber();
    this.at = at;
    return value;
  }

  boolean(): boolean | undefined {
    const offset = this.at - this.start;
    const value = this.text.startsWith('true', offset);
    if (!value && !this.text.startsWith('false', offset)) return undefined;
    this.at += value ? 4 : 5;
    return value;
  }

  private anyNumber(): number | undefined {
    const offset = (NUMBER.lastIndex = this.at - this.start);
    if (!NUMBER.test(this.text)) return undefined;
    this.at = this.start + NUMBER.lastIndex;
    return Number(this.text.slice(offset, NUMBER.lastIndex));
  }

  private unicode(from: number, until: number): string | undefined {
    const decoded = this.bytes.toString('utf8', from, until);
    return decoded.includes('\ufffd') && !isUtf8(this.bytes.subarray(from, until)) ? undefined : decoded;
  }
}
