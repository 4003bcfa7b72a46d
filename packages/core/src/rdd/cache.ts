import type { KeptBlock } from '../data/block-keeper.js';
import { estimateSize } from '../data/estimate-size.js';
import { decodeBlock } from '../data/serialization.js';
import { drain, inChunks, overPartitions, type Chunk, type Dataset } from './dataset.js';
import type { Job } from './job.js';
import { encodeFor } from './shuffle.js';
import { repeated } from './site.js';

/** Computes each partition once for all its consumers, who share the objects, and keeps it until the job ends. */
export function cached(parent: Dataset): Dataset {
  return keeping<Chunk>(
    parent,
    (job, chunk) => {
      for (const held of [chunk, ...(job.trail?.behind(chunk) ?? [])]) job.heldBytes += estimateSize(held);
      return [chunk];
    },
    (chunk) => chunk,
  );
}

/** Keeps each partition as bytes, which may spill to disk. Each consumer gets objects of its own. */
export function cachedAsBytes(parent: Dataset, label: string): Dataset {
  return keeping<KeptBlock>(
    parent,
    (job, chunk, partition) =>
      Array.from(inChunks(chunk), (records) => job.keep(encodeFor(label, `partition ${partition}`, records))),
    (block) => decodeBlock(block.read()),
  );
}

/** Always computes `dataset` within `own`, so that what it keeps outlives the jobs that read it. */
export function pinned(dataset: Dataset, own: Job): Dataset {
  return {
    partitions: dataset.partitions,
    // A partition that one worker computed for itself, and another later for a join, would count twice.
    prepare: (job) => (job.sharesTotals ? repeated(() => drain(own, dataset)) : dataset.prepare(own)),
    compute: (_job, partition) => dataset.compute(own, partition),
    locate: (_job, partition, index, record) => dataset.locate(own, partition, index, record),
  };
}

function keeping<Kept>(
  parent: Dataset,
  keep: (job: Job, chunk: Chunk, partition: number) => Kept[],
  read: (kept: Kept) => Chunk,
): Dataset {
  const fill = async (job: Job, partition: number): Promise<Kept[]> => {
    const kept: Kept[] = [];
    for await (const chunk of parent.compute(job, partition)) kept.push(...keep(job, chunk, partition));
    return kept;
  };
  const owners = Array.from({ length: parent.partitions }, () => ({}));
  return overPartitions(parent, async function* (job, partition) {
    for (const kept of await job.once(owners[partition]!, () => fill(job, partition))) yield read(kept);
  });
}
