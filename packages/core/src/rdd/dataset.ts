import type { Job } from './job.js';

export type Chunk = readonly unknown[];

/** The records in a chunk that the engine cuts itself. Small enough to die in the young generation. */
export const CHUNK_RECORDS = 1024;

/** A lazy, partitioned sequence of records: what an RDD is inside the engine. */
export interface Dataset {
  readonly partitions: number;
  /** Runs the shuffles that this dataset needs. Every worker calls it, even one that owns no partition. */
  prepare(job: Job): Promise<void>;
  /** Only on the partition's owner, after `prepare`. */
  compute(job: Job, partition: number): AsyncIterable<Chunk> | Iterable<Chunk>;
  /** Where a partition's record number `index` came from. Called only on the way to an error, so it may be slow. */
  locate(job: Job, partition: number, index: number, record: unknown): Promise<string>;
}

/** What can be said of a record whose source is not known. */
export function placeInPartition(partition: number, index: number): string {
  return `record ${index + 1} of partition ${partition}`;
}

export function* inChunks(records: Chunk): Iterable<Chunk> {
  for (let start = 0; start < records.length; start += CHUNK_RECORDS) yield records.slice(start, start + CHUNK_RECORDS);
}

export async function collectPartition(job: Job, dataset: Dataset, partition: number): Promise<unknown[]> {
  const records: unknown[] = [];
  for await (const chunk of dataset.compute(job, partition)) for (const record of chunk) records.push(record);
  return records;
}

export async function countPartition(job: Job, dataset: Dataset, partition: number): Promise<number> {
  let count = 0;
  for await (const chunk of dataset.compute(job, partition)) count += chunk.length;
  return count;
}

/** Records that are in memory already, one array for each partition. */
export function arrayDataset(arrays: readonly Chunk[]): Dataset {
  return {
    partitions: arrays.length,
    prepare: () => Promise.resolve(),
    compute: (_job, partition) => inChunks(arrays[partition]!),
    locate: (_job, partition, index) => Promise.resolve(placeInPartition(partition, index)),
  };
}
