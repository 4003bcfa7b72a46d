import { MillraceError, type BatchSource } from '@millrace/core';
import { fieldOf } from '../option-rules.js';
import type { OffsetRange } from '../record.js';

/** The offsets of one partition from `from` up to, but not including, `until`. */
export interface KafkaOffsetRange {
  readonly topic: string;
  readonly partition: number;
  readonly from: bigint;
  readonly until: bigint;
}

/**
 * What a batch read from Kafka, empty ranges too, in the order of the source's RDD partitions. Pass an RDD in `transform`
 * or `foreachRDD`, or a `batchCompleted` event. `id` picks one of several sources.
 */
export function offsetRanges(batch: { readonly sources: readonly BatchSource[] }, id?: string): KafkaOffsetRange[] {
  if (!Array.isArray(fieldOf(batch, 'sources'))) {
    const fix = "Pass an RDD in transform or foreachRDD, or a 'batchCompleted' event.";
    throw new MillraceError('ARGUMENT_INVALID', 'offsetRanges got something that is not a batch.', { fix });
  }
  const sources = batch.sources.filter(({ kind }) => kind === 'kafka');
  if (id !== undefined && sources.length > 0 && !sources.some((source) => source.id === id)) {
    const fix = `Choose from: ${sources.map((source) => source.id).join(', ')}.`;
    throw new MillraceError('ARGUMENT_INVALID', `The batch has no Kafka source with the id '${id}'.`, { fix });
  }
  return (
    sources
      .filter((source) => id === undefined || source.id === id)
      .flatMap(({ splits }) => splits as unknown as readonly OffsetRange[])
      // The stand-in that a test has for a source keeps its kind, and has no offsets.
      .filter((split) => fieldOf(split, 'topic') !== undefined)
      .map(({ topic, partition, from, until }) => ({ topic, partition, from: BigInt(from), until: BigInt(until) }))
  );
}
