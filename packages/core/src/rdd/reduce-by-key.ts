import { estimateSize } from '../data/estimate-size.js';
import type { KeyTable } from '../data/key-table.js';
import type { Partitioner } from '../data/partitioner.js';
import { CHUNK_RECORDS, type Chunk, type Dataset } from './dataset.js';
import { NarrowDataset } from './narrow.js';
import { ShuffledDataset } from './shuffle.js';
import type { Reducer } from './steps.js';

/** Combines within each input partition, then merges the partial results in partition order. */
export function reduceByKey(parent: Dataset, reducer: Reducer, partitioner: Partitioner): Dataset {
  const input = NarrowDataset.of(parent);
  let largestTable = 0;
  const partials = new ShuffledDataset(
    parent,
    partitioner.partitions,
    reducer.label,
    async (job, partition, writer) => {
      const table = await input.combine(job, partition, reducer);
      // One table is alive at a time.
      const size = estimateSize(table.keys) + estimateSize(table.values) + 40 * table.keys.length;
      job.heldBytes += Math.max(0, size - largestTable);
      largestTable = Math.max(size, largestTable);
      let waiting = 0;
      for (const [slot, key] of table.keys.entries()) {
        writer.add(partitioner.partitionOf(key), [key, table.values[slot]]);
        if (++waiting % (16 * CHUNK_RECORDS) === 0) await writer.flush();
      }
    },
  );
  const merging = NarrowDataset.of(partials);
  return {
    partitions: partials.partitions,
    prepare: (job) => partials.prepare(job),
    async *compute(job, partition) {
      yield* pairsOf(await merging.combine(job, partition, reducer));
    },
    locate: (job, partition) => partials.locate(job, partition),
  };
}

function* pairsOf({ keys, values }: KeyTable): Iterable<Chunk> {
  for (let start = 0; start < keys.length; start += CHUNK_RECORDS) {
    yield keys.slice(start, start + CHUNK_RECORDS).map((key, offset) => [key, values[start + offset]]);
  }
}
