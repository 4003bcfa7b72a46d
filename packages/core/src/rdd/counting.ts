import { overPartitions, type Dataset } from './dataset.js';

export interface Counting extends Dataset {
  /** How many records this worker has read. A partition that is read twice counts once. */
  records(): number;
}

export function counting(dataset: Dataset): Counting {
  const counts = new Map<number, number>();
  const counted = overPartitions(dataset, async function* (job, partition) {
    let count = 0;
    for await (const chunk of dataset.compute(job, partition)) {
      count += chunk.length;
      counts.set(partition, Math.max(count, counts.get(partition) ?? 0));
      yield chunk;
    }
  });
  return { ...counted, records: () => [...counts.values()].reduce((a, b) => a + b, 0) };
}
