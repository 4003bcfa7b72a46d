import type { Job } from './job.js';

export type Chunk = readonly unknown[];

/** The records in a chunk that the engine cuts itself. Small enough to die in the young generation. */
export const CHUNK_RECORDS = 1024;

export interface Layout {
  readonly partitions: number;
  /** For each partition, the number that decides its owner, where that is not its own: a union's stay where they were. */
  readonly places?: readonly number[];
}

/** A lazy, partitioned sequence of records: what an RDD is inside the engine. */
export interface Dataset extends Layout {
  /** Set if every worker has all of it, and it is the same in every batch. */
  readonly constant?: true;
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

/** A failure to find the place must not hide the failure that is being reported. */
export function locateOrGuess(
  job: Job,
  dataset: Dataset,
  partition: number,
  index: number,
  record: unknown,
): Promise<string> {
  return dataset.locate(job, partition, index, record).catch(() => placeInPartition(partition, index));
}

/** Where the parent's record number `index` came from, for an operator that no longer has it. */
export async function locateInput(
  job: Job,
  parent: Dataset,
  partition: number,
  index: number,
  label: string,
): Promise<string> {
  let passed = 0;
  for await (const chunk of parent.compute(job, partition)) {
    if (index < passed + chunk.length) return parent.locate(job, partition, index, chunk[index - passed]);
    passed += chunk.length;
  }
  return `a record in partition ${partition} of ${label}`;
}

/** A dataset whose partitions are each made from the same partition of `parent`. */
export function overPartitions(parent: Dataset, compute: Dataset['compute'], label?: string): Dataset {
  return {
    partitions: parent.partitions,
    places: parent.places,
    prepare: (job) => parent.prepare(job),
    compute,
    locate: (job, partition, index, record) =>
      label === undefined
        ? parent.locate(job, partition, index, record)
        : Promise.resolve(`${placeInPartition(partition, index)} of ${label}`),
  };
}

/** Chunks of what `make` gives for each of `items`. */
export function* mapInChunks<T>(items: Iterable<T>, make: (item: T) => unknown): Iterable<Chunk> {
  let chunk: unknown[] = [];
  for (const item of items) {
    if (chunk.push(make(item)) < CHUNK_RECORDS) continue;
    yield chunk;
    chunk = [];
  }
  if (chunk.length > 0) yield chunk;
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

/** Reads this worker's partitions for what their operators do on the way, and keeps nothing. */
export async function drain(job: Job, dataset: Dataset): Promise<void> {
  await dataset.prepare(job);
  for (const partition of job.ownPartitions(dataset)) await countPartition(job, dataset, partition);
}

/** Records that are in memory already, one array for each partition. */
export function arrayDataset(arrays: readonly Chunk[], label?: string): Dataset {
  return {
    partitions: arrays.length,
    prepare: () => Promise.resolve(),
    compute: (_job, partition) => inChunks(arrays[partition]!),
    locate: (_job, partition, index) =>
      Promise.resolve(placeInPartition(partition, index) + (label === undefined ? '' : ` of ${label}`)),
  };
}
