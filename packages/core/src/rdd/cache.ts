import { estimateSize } from '../data/estimate-size.js';
import type { Chunk, Dataset } from './dataset.js';

/** Computes each partition once for all its consumers, and keeps it until the job ends. */
export function cached(parent: Dataset): Dataset {
  const dataset: Dataset = {
    partitions: parent.partitions,
    prepare: (job) => parent.prepare(job),
    async *compute(job, partition) {
      const kept = job.stateOf(dataset, () => new Map<number, Chunk[]>());
      let chunks = kept.get(partition);
      if (chunks === undefined) {
        chunks = [];
        for await (const chunk of parent.compute(job, partition)) {
          job.heldBytes += estimateSize(chunk);
          chunks.push(chunk);
        }
        kept.set(partition, chunks);
      }
      yield* chunks;
    },
    locate: (job, partition, index, record) => parent.locate(job, partition, index, record),
  };
  return dataset;
}
