import { userCodeFailed } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import { collectPartition, inChunks, overPartitions, type Dataset } from './dataset.js';
import { faults, type Operator } from './steps.js';

export type PartitionFunction = (records: unknown[], partition: number) => unknown;

export function mapPartitions(parent: Dataset, { label, fn }: Operator<PartitionFunction>): Dataset {
  return overPartitions(
    parent,
    async function* (job, partition) {
      const records = await collectPartition(job, parent, partition);
      job.signal.throwIfAborted();
      let results: unknown[];
      try {
        results = [...faults.iterable(await fn(records, partition))];
      } catch (error) {
        throw userCodeFailed(label, `partition ${partition}`, error);
      }
      job.holdLargest(fn, estimateSize(records) + estimateSize(results));
      yield* inChunks(results);
    },
    label,
  );
}
