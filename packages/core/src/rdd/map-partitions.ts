import { userCodeFailed } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import { collectPartition, inChunks, overPartitions, type Dataset } from './dataset.js';
import { faults, type Operator } from './steps.js';

export type PartitionFunction = (records: unknown[], partition: number) => unknown;

export function mapPartitions(parent: Dataset, { label, fn }: Operator<PartitionFunction>): Dataset {
  let largest = 0;
  return overPartitions(
    parent,
    async function* (job, partition) {
      const records = await collectPartition(job, parent, partition);
      const size = estimateSize(records);
      job.heldBytes += Math.max(0, size - largest);
      largest = Math.max(size, largest);
      job.signal.throwIfAborted();
      let results: unknown[];
      try {
        results = [...faults.iterable(await fn(records, partition))];
      } catch (error) {
        throw userCodeFailed(label, `partition ${partition}`, error);
      }
      yield* inChunks(results);
    },
    label,
  );
}
