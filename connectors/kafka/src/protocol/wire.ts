/** A request's body, and which request it is. */
export interface Request {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
  readonly body: Buffer;
  /** How long the reply may take. Default 30 s. */
  readonly timeoutMs?: number;
}

function fixed(size: number, write: (buffer: Buffer) => unknown): Buffer {
  const buffer = Buffer.alloc(size);
  write(buffer);
  return buffer;
}

export const int8 = (value: number): Buffer => fixed(1, (buffer) => buffer.writeInt8(value));
export const int16 = (value: number): Buffer => fixed(2, (buffer) => buffer.writeInt16BE(value));
export const int32 = (value: number): Buffer => fixed(4, (buffer) => buffer.writeInt32BE(value));
export const int64 = (value: bigint): Buffer => fixed(8, (buffer) => buffer.writeBigInt64BE(value));
export const string = (value: string): Buffer => Buffer.concat([int16(Buffer.byteLength(value)), Buffer.from(value)]);

export function unsignedVarint(value: number): Buffer {
  const bytes: number[] = [];
  for (; value > 0x7f; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return Buffer.from([...bytes, value]);
}

export const compactString = (value: string): Buffer =>
  Buffer.concat([unsignedVarint(Buffer.byteLength(value) + 1), Buffer.from(value)]);

/** Reads a reply from its start. Throws RangeError at its end. */
export class Reader {
  private position = 0;

  constructor(private readonly buffer: Buffer) {}

  bytes(length: number): Buffer {
    const start = this.position;
    this.position += Math.max(0, length);
    if (this.position > this.buffer.length) throw new RangeError('The reply is cut short.');
    return this.buffer.subarray(start, this.position);
  }

  int16(): number {
    return this.bytes(2).readInt16BE();
  }

  int32(): number {
    return this.bytes(4).readInt32BE();
  }

  int64(): bigint {
    return this.bytes(8).readBigInt64BE();
  }

  unsignedVarint(): number {
    for (let value = 0, scale = 1; ; scale *= 0x80) {
      const byte = this.bytes(1).readUInt8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  compactString(): string {
    return this.bytes(this.unsignedVarint() - 1).toString();
  }

  /** Grows as it reads, so a false length cannot cause a huge allocation. */
  repeat<T>(count: number, read: () => T): T[] {
    const items: T[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  compactArray<T>(read: () => T): T[] {
    return this.repeat(this.unsignedVarint() - 1, read);
  }

  skipTaggedFields(): void {
    this.repeat(this.unsignedVarint(), () => [this.unsignedVarint(), this.bytes(this.unsignedVarint())]);
  }
}
