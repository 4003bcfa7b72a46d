import type { RecordBatch } from '../log/record-batch.js';
import { OpenTransactions, type Stored } from '../sink/open-transactions.js';
import { ENTRY } from './format.js';

/** A record of the index. It holds no part of the fetch that brought it. */
export interface Line {
  readonly key: string;
  /** Null for a tombstone. */
  readonly text: string | null;
  readonly offset: bigint;
}

/** Stands for an entry that was written outside a transaction, as Millrace never does. It fails to decode. */
const FOREIGN = '';

/** The index, as of some offset. */
export class IndexView {
  /** The next offset to read. */
  position = 0n;
  /** Where the last stretch that compaction has thinned ends. */
  thinnedUntil = 0n;
  private readonly live = new Map<string, Line>();
  /** Tombstones that an earlier record, if its transaction commits later, must lose to. */
  private readonly removed = new Map<string, bigint>();
  private readonly transactions = new OpenTransactions<Line>();

  /** The records of transactions that have not ended. */
  get undecided(): Line[] {
    return this.transactions.undecided;
  }

  get(key: string): Line | undefined {
    return this.live.get(key);
  }

  startingWith(prefix: string): Line[] {
    return [...this.live.values()].filter(({ key }) => key.startsWith(prefix));
  }

  /** Whether it is the next batch, with every record that it was written with. */
  isWholeAndNext({ baseOffset, lastOffset, count }: RecordBatch): boolean {
    return baseOffset === this.position && BigInt(count) === lastOffset - baseOffset + 1n;
  }

  /** Takes the log's batches in order. */
  add(batch: RecordBatch, records: readonly Stored[]): void {
    if (!this.isWholeAndNext(batch)) this.thinnedUntil = batch.lastOffset + 1n;
    this.position = batch.lastOffset + 1n;
    if (batch.control) return this.transactions.decide(batch).forEach((line) => this.keep(line));
    for (const { key, value, offset } of records) {
      const line = { key: key?.toString() ?? '', text: value?.toString() ?? null, offset };
      if (batch.transactional) this.transactions.hold(batch, line);
      else this.keep(line.key.startsWith(ENTRY) ? { ...line, text: FOREIGN } : line);
    }
  }

  /** Forgets the tombstones that no open transaction is older than. */
  prune(): void {
    const oldest = this.undecided.reduce((least, { offset }) => (offset < least ? offset : least), this.position);
    for (const [key, offset] of this.removed) if (offset < oldest) this.removed.delete(key);
  }

  /**
   * A scan can meet a record, and then miss its tombstone or its abort because compaction has passed twice meanwhile.
   * A scan that ended before this one began has met that tombstone, or else the record was already gone. So this view
   * is right if it holds nothing that the earlier one had dropped, and nothing is thinned beyond the earlier one's end.
   */
  isConfirmedBy(earlier: IndexView): boolean {
    const held = new Set(earlier.offsetsHeld());
    const agrees = (offset: bigint): boolean => offset >= earlier.position || held.has(offset);
    return this.thinnedUntil <= earlier.position && this.offsetsHeld().every(agrees);
  }

  private offsetsHeld(): bigint[] {
    return [...this.live.values(), ...this.undecided].map(({ offset }) => offset);
  }

  /** By offset, as compaction goes, and not by the order of commits. */
  private keep(line: Line): void {
    const { key, text, offset } = line;
    if (offset < (this.live.get(key)?.offset ?? this.removed.get(key) ?? -1n)) return;
    if (text !== null) return void this.live.set(key, line);
    this.live.delete(key);
    this.removed.set(key, offset);
  }
}
