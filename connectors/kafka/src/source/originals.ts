import { MillraceError, type RawRecord } from '@millrace/core';
import { RawRecords } from '../log/raw-records.js';
import { keyOf, placeOf, type OffsetRange } from '../record.js';
import type { Piece } from './range-reader.js';

/** A fetch is kept for so many partitions. The engine works on a few at a time. */
const MOST_KEPT = 16;

interface Kept {
  readonly range: string;
  readonly from: bigint;
  readonly next: bigint;
  readonly records: RawRecords;
}

/** Fetches records again for their dead letters. Asked in order, it fetches no part of a range twice. */
export class Originals {
  /** The least recently used comes first. */
  private readonly kept = new Map<string, Kept>();

  constructor(private readonly fetch: (range: OffsetRange, from: bigint) => Promise<Piece>) {}

  async at(range: OffsetRange, offset: bigint): Promise<RawRecord> {
    const [key, name] = [keyOf(range), `${range.topicId} ${range.epoch} ${range.until}`];
    let kept = this.kept.get(key);
    if (kept?.range !== name || offset < kept.from || offset >= kept.next) {
      const { batches, next } = await this.fetch(range, offset);
      kept = { range: name, from: offset, next, records: new RawRecords(range, batches) };
    }
    this.kept.delete(key);
    this.kept.set(key, kept);
    if (this.kept.size > MOST_KEPT) this.kept.delete(this.kept.keys().next().value!);
    const record = await kept.records.at(offset);
    if (record !== undefined) return record;
    // The batch runs again, and then does not hold the record.
    const what = `The record at ${placeOf(range, offset)} was removed before its dead letter could be made.`;
    throw new MillraceError('KAFKA_REQUEST_FAILED', what, {
      fix: 'Compaction or retention was at work.',
      retryable: true,
    });
  }
}
