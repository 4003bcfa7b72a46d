import { freshCopy } from '../data/copy-value.js';
import { KeyTable } from '../data/key-table.js';
import type { Partitioner } from '../data/partitioner.js';
import { overPartitions, type Dataset } from './dataset.js';
import { Job } from './job.js';
import { forEachRecord } from './narrow.js';
import { repeated } from './site.js';
import { asPair } from './steps.js';

/** Marks a dataset that no batch has a part in. */
export function constant(dataset: Dataset): Dataset {
  const counted = overPartitions(dataset, async function* (job, partition) {
    for await (const chunk of dataset.compute(job, partition)) {
      job.carriedRecords += chunk.length;
      yield chunk;
    }
  });
  return { ...counted, constant: true };
}

/** Visits every record on this worker alone, as a constant allows. */
export function forEachConstant(
  { signal, shared }: Job,
  dataset: Dataset,
  label: string,
  fn: (record: unknown) => void,
): Promise<void> {
  const job = Job.solo(signal);
  const visitAll = async (): Promise<void> => {
    await dataset.prepare(job);
    for (const partition of job.ownPartitions(dataset)) await forEachRecord(job, dataset, partition, { label, fn });
  };
  return shared ? repeated(visitAll) : visitAll();
}

let indexes = new WeakMap<Dataset, ConstantIndex>();

/** For when something that a constant's functions read has changed. */
export function forgetIndexes(): void {
  indexes = new WeakMap();
}

/** A constant dataset's values by key. It is built once and lives as long as the dataset, and gives out only copies. */
export class ConstantIndex {
  private most: number | undefined;
  private readonly table = new KeyTable();
  private readonly keysByPartition = new Map<number, unknown[][]>();

  static async of(job: Job, dataset: Dataset, label: string): Promise<ConstantIndex> {
    let index = indexes.get(dataset);
    if (index === undefined) {
      const { table } = (index = new ConstantIndex());
      await forEachConstant(job, dataset, label, (record) => {
        const [key, value] = asPair(record);
        table.append(key, freshCopy([value])[0]);
      });
      indexes.set(dataset, index);
    }
    return index;
  }

  /** The most values that one key has. */
  get mostMatches(): number {
    return (this.most ??= (this.table.values as unknown[][]).reduce((most, { length }) => Math.max(most, length), 1));
  }

  get(key: unknown): unknown[] | undefined {
    return (this.table.get(key) as unknown[] | undefined)?.map(freshCopy);
  }

  has(key: unknown): boolean {
    return this.table.find(key) !== undefined;
  }

  keysOf(partitioner: Partitioner, partition: number): unknown[] {
    let keys = this.keysByPartition.get(partitioner.partitions);
    if (keys === undefined) {
      keys = Array.from({ length: partitioner.partitions }, () => []);
      for (const key of this.table.keys) keys[partitioner.partitionOf(key)]!.push(key);
      this.keysByPartition.set(partitioner.partitions, keys);
    }
    return keys[partition]!.map(freshCopy);
  }
}
