import type { OptionRule } from '@millrace/core';
import { aGroupId, fieldOf, isOffset, isPartitionNumber, isTopicName } from '../option-rules.js';
import { keyOf } from '../record.js';

/** Where a new checkpoint begins. `otherwise` is for partitions that have records, but no given or committed offset. */
export type KafkaStart =
  | 'earliest'
  | 'latest'
  | { readonly timestamp: number | Date }
  | { readonly offsets: readonly StartOffset[]; readonly otherwise?: 'earliest' | 'latest' }
  | { readonly group: string; readonly otherwise?: 'earliest' | 'latest' };

/** The first offset to read. */
interface StartOffset {
  readonly topic: string;
  readonly partition: number;
  readonly offset: bigint | number;
}

const isEdge = (value: unknown): boolean => value === 'earliest' || value === 'latest';

function areOffsets(value: unknown): boolean {
  const fits = (own: unknown): boolean =>
    isTopicName(fieldOf(own, 'topic')) &&
    isPartitionNumber(fieldOf(own, 'partition')) &&
    isOffset(fieldOf(own, 'offset'));
  if (!Array.isArray(value) || ![...(value as unknown[])].every(fits)) return false;
  return new Set((value as StartOffset[]).map(keyOf)).size === value.length;
}

export const aStart: OptionRule = {
  expects:
    "'earliest', 'latest', { timestamp } (a Date, or milliseconds), { offsets: [{ topic, partition, offset }] } (each " +
    "partition once) or { group }; the last two may add otherwise: 'earliest' or 'latest'",
  required: true,
  accepts(value) {
    if (typeof value !== 'object' || value === null) return isEdge(value);
    const { otherwise, ...rest } = value as Record<string, unknown>;
    if (Object.keys(rest).length !== 1) return false;
    const { timestamp, offsets, group } = rest;
    const time = timestamp instanceof Date ? timestamp.getTime() : timestamp;
    if (typeof time === 'number') return otherwise === undefined && isOffset(time);
    return (otherwise === undefined || isEdge(otherwise)) && (areOffsets(offsets) || aGroupId.accepts(group));
  },
};
