import { bytes } from '@millrace/core';
import { decompress } from '../log/decompress.js';
import type { RecordBatch } from '../log/record-batch.js';
import { RecordCursor } from '../log/record-cursor.js';
import type { KafkaRecord } from '../record.js';

const COMMIT = 1;

/** The value is null for a tombstone. */
type Stored = KafkaRecord<Buffer, Buffer>;

/**
 * One pipeline's keys in the ledger topic, from a log that is read uncommitted. Transactions are followed here, because
 * a broker would stop a committed read at the first open one, whoever's it is.
 */
export class LedgerView {
  /** Every key that was met, in a tombstone or an unfinished transaction too. */
  readonly keys = new Set<string>();
  private readonly latest = new Map<string, Stored>();
  private readonly undecided = new Map<bigint, Stored[]>();
  private readonly prefix: Buffer;

  constructor(prefix: string) {
    this.prefix = Buffer.from(prefix);
  }

  /** The last committed value, unless that is a tombstone. */
  valueOf(key: string): Buffer | undefined {
    return this.latest.get(key)?.value ?? undefined;
  }

  /** Takes the log's batches in order. */
  async add(batch: RecordBatch): Promise<void> {
    const { producerId, control, transactional, compression, payload } = batch;
    if (control) return this.decide(batch);
    if (batch.count === 0 || (compression === 0 && !payload.includes(this.prefix))) return;
    for (const record of recordsOf(batch, compression === 0 ? payload : await decompress(batch))) {
      if (record.key?.subarray(0, this.prefix.length).equals(this.prefix) !== true) continue;
      this.keys.add(record.key.toString());
      if (!transactional) this.keep(record);
      else this.undecided.set(producerId, [...(this.undecided.get(producerId) ?? []), record]);
    }
  }

  private decide(batch: RecordBatch): void {
    const records = this.undecided.get(batch.producerId);
    if (records === undefined) return;
    this.undecided.delete(batch.producerId);
    // The key is a version and a type. Compaction empties this batch only once its records are aborted or replaced.
    const key = recordsOf(batch, batch.payload)[0]?.key;
    if (key?.readInt16BE(2) === COMMIT) for (const record of records) this.keep(record);
  }

  /** By offset, as compaction goes, and not by the order of commits. */
  private keep(record: Stored): void {
    const key = record.key!.toString();
    if (record.offset > (this.latest.get(key)?.offset ?? -1n)) this.latest.set(key, record);
  }
}

function recordsOf(batch: RecordBatch, payload: Buffer): Stored[] {
  const records: Stored[] = [];
  const all = { topic: '', partition: 0, from: batch.baseOffset, until: batch.lastOffset + 1n };
  new RecordCursor(batch, payload, { ...all, key: bytes(), value: bytes() }).readInto(records, Infinity);
  return records;
}
