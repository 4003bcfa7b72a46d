import type { Partitioner } from '../data/partitioner.js';
import type { Dataset } from './dataset.js';
import { NarrowDataset } from './narrow.js';
import { ShuffledDataset } from './shuffle.js';
import { asPair, type Operator } from './steps.js';

/** Brings all records with one key to one partition, in source order. */
export function partitionByKey(
  parent: Dataset,
  { label, fn: keyOf }: Operator,
  partitioner: Partitioner,
): ShuffledDataset {
  const routed = NarrowDataset.of(parent, {
    kind: 'map',
    label,
    fn: (record) => [partitioner.partitionOf(keyOf(record)), record],
  });
  return new ShuffledDataset(parent, partitioner.partitions, label, async (job, input, writer) => {
    for await (const chunk of routed.compute(job, input)) {
      for (const [partition, record] of chunk as readonly [number, unknown][]) writer.add(partition, record);
      await writer.flush();
    }
  });
}

export function partitionPairs(parent: Dataset, label: string, partitioner: Partitioner): ShuffledDataset {
  return partitionByKey(parent, { label, fn: (record) => asPair(record)[0] }, partitioner);
}
