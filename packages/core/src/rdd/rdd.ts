import type { OutputId } from '../contracts/sink.js';
import type { AnyRecord } from '../contracts/values.js';
import { checkArgument, checkOptions } from '../data/options.js';
import { Partitioner } from '../data/partitioner.js';
import { aFunction, aName, aPartitionCount } from '../data/rules.js';
import type { Actions } from './actions.js';
import { collectPartition, countPartition, type Dataset } from './dataset.js';
import { Job } from './job.js';
import { NarrowDataset } from './narrow.js';
import { reduceByKey } from './reduce-by-key.js';
import { operator, step, type Step } from './steps.js';

/** The last argument of an operator that shuffles. */
export interface ShuffleOptions {
  /** Names the operator in errors. */
  id?: string;
  /** The result's partitions, from 1 to 1,024. The default is the context's. */
  partitions?: number;
}

export function checkShuffleOptions(owner: string, options: ShuffleOptions): void {
  checkOptions(owner, options, { id: aName, partitions: aPartitionCount });
}

export interface RddSettings {
  readonly partitions: number;
  readonly keyGroups: number;
  readonly signal?: AbortSignal;
  readonly actions: Actions;
}

/** One batch's records, in partitions. Operators are lazy, and each action runs them afresh on the calling thread. */
export class RDD<T> {
  private constructor(
    private readonly dataset: Dataset,
    private readonly settings: RddSettings,
  ) {}

  /** @internal */
  static of<T>(dataset: Dataset, settings: RddSettings): RDD<T> {
    return new RDD(dataset, settings);
  }

  /** The number of partitions. */
  get partitions(): number {
    return this.dataset.partitions;
  }

  /** Replaces each record by what `fn` returns. */
  map<U extends AnyRecord>(fn: (record: T) => U): RDD<U> {
    return this.narrow(step('map', this.map, fn));
  }

  /** Replaces each record by the records that `fn` returns. */
  flatMap<U extends AnyRecord>(fn: (record: T) => Iterable<U>): RDD<U> {
    return this.narrow(step('flatMap', this.flatMap, fn));
  }

  /** Keeps the records that `fn` accepts. */
  filter<U extends T>(fn: (record: T) => record is U): RDD<U>;
  filter(fn: (record: T) => unknown): RDD<T>;
  filter(fn: (record: T) => unknown): RDD<T> {
    return this.narrow(step('filter', this.filter, fn));
  }

  /** One pair for each key. `fn` must be associative. */
  reduceByKey<K, V>(this: RDD<readonly [K, V]>, fn: (a: V, b: V) => V, options: ShuffleOptions = {}): RDD<[K, V]> {
    checkShuffleOptions('reduceByKey', options);
    const partitioner = new Partitioner(options.partitions ?? this.settings.partitions, this.settings.keyGroups);
    return new RDD(reduceByKey(this.dataset, operator(this.reduceByKey, fn, options.id), partitioner), this.settings);
  }

  /** All records, in partition order. */
  collect(): Promise<T[]> {
    const partitions = this.eachPartition((job, partition) => collectPartition(job, this.dataset, partition));
    return this.settings.actions.track(partitions.then((arrays) => arrays.flat() as T[]));
  }

  /** The number of records. */
  count(): Promise<number> {
    const counts = this.eachPartition((job, partition) => countPartition(job, this.dataset, partition));
    return this.settings.actions.track(counts.then((each) => each.reduce((a, b) => a + b, 0)));
  }

  /** Calls `fn` with each partition's records, one partition after another, empty ones too. */
  foreachPartition(fn: (records: T[], id: OutputId) => unknown): Promise<void> {
    checkArgument('foreachPartition()', fn, aFunction);
    const idOf = this.settings.actions.nextNames();
    const calls = this.eachPartition(async (job, partition) => {
      await fn((await collectPartition(job, this.dataset, partition)) as T[], idOf(partition));
    });
    return this.settings.actions.track(calls.then(() => undefined));
  }

  private narrow<U>(next: Step): RDD<U> {
    return new RDD(NarrowDataset.of(this.dataset, next), this.settings);
  }

  private async eachPartition<Result>(visit: (job: Job, partition: number) => Promise<Result>): Promise<Result[]> {
    const job = Job.solo(this.settings.signal);
    await this.dataset.prepare(job);
    const results: Result[] = [];
    for (let partition = 0; partition < this.partitions; partition++) results.push(await visit(job, partition));
    return results;
  }
}
