import { MillraceError, type Decoder } from '@millrace/core';
import { placeOf, type KafkaHeaders, type KafkaRecord, type TopicPartition } from '../record.js';
import { Malformed, type RecordBatch } from './record-batch.js';

/** Which records to keep, and how to decode them. */
export interface Wanted<Key, Value> extends TopicPartition {
  readonly from: bigint;
  readonly until: bigint;
  readonly key: Decoder<Key>;
  readonly value: Decoder<Value>;
}

/** Decodes one batch's records. This is the hot loop: decoders get ranges of one buffer, never a Buffer of their own. */
export class RecordCursor<Key, Value> {
  private position = 0;
  private left: number;

  constructor(
    private readonly batch: RecordBatch,
    private readonly bytes: Buffer,
    private readonly wanted: Wanted<Key, Value>,
  ) {
    this.left = batch.count;
  }

  /** Adds records until `chunk` has `most` of them. Gives true once the batch is finished. */
  readInto(chunk: KafkaRecord<Key, Value>[], most: number): boolean {
    const { baseOffset, baseTimestamp, appendTime } = this.batch;
    const { topic, partition } = this.wanted;
    const firstDelta = Number(this.wanted.from - baseOffset);
    const endDelta = Number(this.wanted.until - baseOffset);
    for (; this.left > 0; this.left--) {
      if (chunk.length >= most) return false;
      const length = this.varint();
      const end = this.position + length;
      if (length < 6 || end > this.bytes.length) throw new Malformed('a record runs past the end of its batch');
      this.position++; // attributes
      const timestampDelta = this.varint();
      const delta = this.varint();
      if (delta >= endDelta) return true;
      if (delta >= firstDelta) {
        const offset = baseOffset + BigInt(delta);
        const timestamp = appendTime ?? baseTimestamp + timestampDelta;
        const key = this.key(end, offset);
        const value = this.value(end, offset);
        chunk.push({ topic, partition, offset, timestamp, key, value, headers: this.headers(end) });
        if (this.position !== end) throw new Malformed("a record's fields do not add up to its length");
      }
      this.position = end;
    }
    if (this.position !== this.bytes.length) throw new Malformed('a batch holds more than the records that it counts');
    return true;
  }

  // Key and value have a method each, so that each call of a decoder sees one function.
  private key(end: number, offset: bigint): Key | null {
    const start = this.field(end);
    if (start < 0) return null;
    try {
      return this.wanted.key.decode(this.bytes, start, this.position);
    } catch (error) {
      throw this.undecodable('key', offset, error);
    }
  }

  private value(end: number, offset: bigint): Value {
    const start = this.field(end);
    if (start < 0) return null as Value;
    try {
      return this.wanted.value.decode(this.bytes, start, this.position);
    } catch (error) {
      throw this.undecodable('value', offset, error);
    }
  }

  private headers(end: number): KafkaHeaders {
    const headers: KafkaHeaders = {};
    for (let count = this.varint(); count > 0; count--) {
      const nameStart = this.field(end);
      if (nameStart < 0) throw new Malformed('a header has no name');
      const name = this.bytes.toString('utf8', nameStart, this.position);
      const start = this.field(end);
      const own = start < 0 ? null : Buffer.from(this.bytes.subarray(start, this.position));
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
  private field(end: number): number {
    const length = this.varint();
    if (length < 0) return -1;
    const start = this.position;
    this.position += length;
    if (this.position > end) throw new Malformed('a field runs past the end of its record');
    return start;
  }

  /** A zigzag varint, exact for every safe integer. */
  private varint(): number {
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

  private undecodable(field: 'key' | 'value', offset: bigint, cause: unknown): MillraceError {
    const reason = cause instanceof Error ? cause.message : String(cause);
    const what = `The ${field} at ${placeOf(this.wanted, offset)} cannot be decoded: ${reason.replace(/\.$/, '')}.`;
    const fix =
      `Nothing from this batch on is committed. Correct the ${field} option, or read the ${field} with text() or bytes() ` +
      'and drop or repair such records in flatMap; then start again on the same checkpoint.';
    const retryable = cause instanceof MillraceError && cause.retryable;
    return new MillraceError('KAFKA_RECORD_UNDECODABLE', what, { fix, retryable, cause });
  }
}
