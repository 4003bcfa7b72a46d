import { estimateSize } from '../data/estimate-size.js';
import { KeyTable } from '../data/key-table.js';
import { overPartitions, type Dataset } from './dataset.js';
import type { Job } from './job.js';
import { pairsOf } from './reduce-by-key.js';
import type { Pair } from './steps.js';

/** One partition of shuffled pairs, as a list of values for each key, in the order that they came. */
export async function groupsOf(job: Job, pairs: Dataset, partition: number): Promise<KeyTable> {
  const table = new KeyTable();
  let size = 0;
  for await (const chunk of pairs.compute(job, partition)) {
    size += estimateSize(chunk);
    for (const [key, value] of chunk as readonly Pair[]) table.append(key, value);
  }
  job.holdLargest(pairs, size);
  return table;
}

/** For pairs that are partitioned by key already. */
export function groupWithinPartitions(pairs: Dataset): Dataset {
  return overPartitions(pairs, async function* (job, partition) {
    yield* pairsOf(await groupsOf(job, pairs, partition));
  });
}
