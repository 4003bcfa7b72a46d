import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError, type Decoder } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import type { DataLoss } from './data-loss.js';
import { committedBatches } from '../log/committed.js';
import { decompress } from '../log/decompress.js';
import { Malformed, splitBatches, type RecordBatch } from '../log/record-batch.js';
import { RecordCursor } from '../log/record-cursor.js';
import { placeOf, type KafkaRecord, type OffsetRange } from '../record.js';

/** A broker sends a first batch that is larger than this all the same. */
const FETCH_BYTES = 1024 * 1024;
const CHUNK_RECORDS = 512;
const CHUNK_BYTES = 1024 * 1024;

interface Piece {
  readonly batches: readonly RecordBatch[];
  readonly next: bigint;
}

/** Reads offset ranges that are not empty, read committed, holding two fetches at most for each. */
export class RangeReader<Key, Value> {
  constructor(
    private readonly cluster: Cluster,
    private readonly decoders: { key: Decoder<Key>; value: Decoder<Value> },
    private readonly loss: DataLoss,
    private readonly signal: AbortSignal,
  ) {}

  async *read(range: OffsetRange): AsyncIterable<KafkaRecord<Key, Value>[]> {
    const until = BigInt(range.until);
    let from = BigInt(range.from);
    let coming: Promise<Piece> | undefined = this.fetch(range, from, until);
    let chunk: KafkaRecord<Key, Value>[] = [];
    let chunkBytes = 0;
    try {
      while (coming !== undefined) {
        const { batches, next }: Piece = await coming;
        // The broker works on the next fetch while this one is decoded.
        coming = next < until ? this.fetch(range, next, until) : undefined;
        coming?.catch(() => undefined);
        const wanted = { topic: range.topic, partition: range.partition, from, until, ...this.decoders };
        for (const batch of batches) {
          const bytes = batch.compression === 0 ? batch.payload : await decompress(batch);
          const cursor = new RecordCursor(batch, bytes, wanted);
          chunkBytes += bytes.length;
          for (let finished = false; !finished;) {
            finished = cursor.readInto(chunk, CHUNK_RECORDS);
            if (chunk.length < CHUNK_RECORDS && chunkBytes < CHUNK_BYTES) continue;
            if (chunk.length > 0) yield chunk;
            chunk = [];
            chunkBytes = 0;
          }
        }
        from = next;
      }
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      throw new MillraceError('KAFKA_LOG_UNREADABLE', `At or after ${placeOf(range, from)}, ${error.message}.`, {
        fix: 'Start again, in case it was damaged on the way. If this comes back, check the log with kafka-dump-log.',
        cause: error.cause,
      });
    }
    if (chunk.length > 0) yield chunk;
  }

  /** Progress goes by the batches' headers: markers and compaction leave offsets that no record has. */
  private async fetch(range: OffsetRange, from: bigint, until: bigint): Promise<Piece> {
    for (;;) {
      const fetched = await this.cluster.fetch(range, from, FETCH_BYTES);
      if (fetched === undefined) return { batches: [], next: await this.pastLoss(range, from, until) };
      const { batches, next } = splitBatches(fetched.records, from, until);
      if (next > from) return { batches: committedBatches(batches, fetched.aborted), next };
      if (fetched.records.length > 0) throw new Malformed('the broker sent no whole record batch');
      if (fetched.throttleMs <= 0) return { batches: [], next: await this.pastLoss(range, from, until) };
      await sleep(fetched.throttleMs, undefined, { signal: this.signal });
    }
  }

  /** Finds out why the broker gave nothing for a planned offset. */
  private async pastLoss(range: OffsetRange, from: bigint, until: bigint): Promise<bigint> {
    const [start] = (await this.cluster.offsets([range], 'start')) as [bigint];
    if (from < start) {
      const resumeAt = start < until ? start : until;
      this.loss.deleted(range, from, resumeAt);
      return resumeAt;
    }
    const [end] = (await this.cluster.offsets([range], 'end')) as [bigint];
    if (end < until) {
      this.loss.truncated(range, end, until);
      return until;
    }
    const what = `Kafka gave no data for ${placeOf(range, from)}, although the log goes on.`;
    const fix = 'A new leader may still be catching up.';
    throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix, retryable: true });
  }
}
