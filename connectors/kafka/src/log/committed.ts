import type { AbortedTransaction } from '../protocol/fetch.js';
import type { KafkaRecord } from '../record.js';
import type { RecordBatch } from './record-batch.js';
import { RAW, RecordCursor } from './record-cursor.js';

const ABORT = 0;

/** The batches of one fetch that a read-committed consumer sees: no markers, and nothing from an aborted transaction. */
export function committedBatches(
  batches: readonly RecordBatch[],
  aborted: readonly AbortedTransaction[],
): RecordBatch[] {
  // The broker lists them in the order that they ended.
  const latestFirst = aborted.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  return batches.filter((batch) => {
    while (latestFirst.length > 0 && latestFirst.at(-1)!.firstOffset <= batch.lastOffset)
      aborting.add(latestFirst.pop()!.producerId);
    if (!batch.control) return !(batch.transactional && aborting.has(batch.producerId));
    if (aborting.has(batch.producerId) && isAbortMarker(batch)) aborting.delete(batch.producerId);
    return false;
  });
}

/** A marker's key is a version and a type, of two bytes each. Compaction can leave a control batch empty. */
function isAbortMarker(batch: RecordBatch): boolean {
  const markers: KafkaRecord<Buffer, Buffer>[] = [];
  const range = { topic: '', partition: 0, from: batch.baseOffset, until: batch.lastOffset + 1n, ...RAW };
  new RecordCursor(batch, batch.payload, range).readInto(markers, 1);
  const key = markers[0]?.key;
  return key != null && key.length >= 4 && key.readInt16BE(2) === ABORT;
}
