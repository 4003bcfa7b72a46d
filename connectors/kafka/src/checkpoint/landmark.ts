import type { RecordBatch } from '../log/record-batch.js';

/** Enough of a batch to know it again. */
export type Landmark = Pick<RecordBatch, 'baseOffset' | 'lastOffset' | 'producerId' | 'baseTimestamp'>;

export function landmarkOf({ baseOffset, lastOffset, producerId, baseTimestamp }: RecordBatch): Landmark {
  return { baseOffset, lastOffset, producerId, baseTimestamp };
}

/** Judges the first batch of a fetch at a landmark. Compaction may drop it or change its timestamp, but nothing else. */
export function recognise(batch: RecordBatch | undefined, known: Landmark): 'same' | 'unsure' | 'another' {
  if (batch === undefined || batch.baseOffset > known.lastOffset) return 'unsure';
  const { baseOffset, lastOffset, producerId, baseTimestamp } = batch;
  if (baseOffset !== known.baseOffset || lastOffset !== known.lastOffset || producerId !== known.producerId)
    return 'another';
  return baseTimestamp === known.baseTimestamp ? 'same' : 'unsure';
}
