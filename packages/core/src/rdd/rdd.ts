import type { OutputId } from '../contracts/sink.js';
import type { BatchSource } from '../contracts/source.js';
import type { AnyRecord } from '../contracts/values.js';
import { checkArgument, type OptionRule } from '../data/options.js';
import { Partitioner } from '../data/partitioner.js';
import { aFunction, aWholeNumber } from '../data/rules.js';
import { cached, pinned } from './cache.js';
import { constant } from './constant.js';
import type { Dataset } from './dataset.js';
import type { Lineage } from './lineage.js';
import * as pairs from './pair-operators.js';
import { persistence, type Persistence, type PersistOptions } from './persist.js';
import * as records from './record-operators.js';
import { CONSTANT, type ActionRunner, type Scope } from './scope.js';
import { sortKeyOperator } from './sort.js';
import { operator } from './steps.js';
import * as summaries from './summaries.js';
import type { ShuffleOptions, Transformation } from './transformation.js';
import { union } from './union.js';

type Pairs<K, V> = RDD<readonly [K, V]>;

const anRdd: OptionRule = {
  expects: 'an RDD, such as ssc.parallelize([...])',
  accepts: (value) => value instanceof RDD,
};

/** One batch's records, in partitions. Operators are lazy: an action runs them. */
export class RDD<T> {
  private marked: Dataset | undefined;
  private persisted = false;

  private constructor(
    private dataset: Dataset,
    /** @internal */
    readonly scope: Scope,
    /** @internal How often computing it reads each of the datasets that it began with. */
    readonly reads: ReadonlyMap<Dataset, number>,
    private readonly origins: readonly BatchSource[],
    /** @internal */
    public lineage: Lineage,
  ) {}

  /** @internal `name` tells it from the other RDDs that a transform may begin with. */
  static of<T>(name: string, dataset: Dataset, scope: Scope, sources: readonly BatchSource[] = []): RDD<T> {
    return new RDD(dataset, scope, new Map([[dataset, 1]]), sources, { name, details: [dataset.partitions] });
  }

  /** @internal The same object until it is persisted, so that a join finds a constant's index again. */
  get input(): Dataset {
    this.scope.checkAlive();
    return this.scope.reach === CONSTANT ? (this.marked ??= constant(this.dataset)) : this.dataset;
  }

  /** The number of partitions. */
  get partitions(): number {
    return this.dataset.partitions;
  }

  /** What this batch reads from each source that the RDD comes from. A window's earlier batches are not included. */
  get sources(): readonly BatchSource[] {
    return structuredClone(this.origins);
  }

  /** Replaces each record by what `fn` returns. */
  map<U extends AnyRecord>(fn: (record: T) => U): RDD<U> {
    return this.derive('map', records.step('map', this.map, fn));
  }

  /** Replaces each record by the records that `fn` returns. */
  flatMap<U extends AnyRecord>(fn: (record: T) => Iterable<U>): RDD<U> {
    return this.derive('flatMap', records.step('flatMap', this.flatMap, fn));
  }

  /** Keeps the records that `fn` accepts. */
  filter<U extends T>(fn: (record: T) => record is U): RDD<U>;
  filter(fn: (record: T) => unknown): RDD<T>;
  filter(fn: (record: T) => unknown): RDD<T> {
    return this.derive('filter', records.step('filter', this.filter, fn));
  }

  /** Replaces each record by what `fn` resolves to, with several calls in progress at once. The order is kept. */
  mapAsync<U extends AnyRecord>(fn: (record: T) => PromiseLike<U> | U, options: records.MapAsyncOptions = {}): RDD<U> {
    return this.derive('mapAsync', records.mapAsync(this.mapAsync, fn, options));
  }

  /** Replaces each partition, empty ones too, by the records that `fn` returns or resolves to. */
  mapPartitions<U extends AnyRecord>(
    fn: (records: T[], partition: number) => Iterable<U> | PromiseLike<Iterable<U>>,
  ): RDD<U> {
    return this.derive('mapPartitions', records.mapPartitions(this.mapPartitions, fn));
  }

  /** `mapPartitions`, with the partition's number first. */
  mapPartitionsWithIndex<U extends AnyRecord>(
    fn: (partition: number, records: T[]) => Iterable<U> | PromiseLike<Iterable<U>>,
  ): RDD<U> {
    return this.derive('mapPartitionsWithIndex', records.mapPartitionsWithIndex(this.mapPartitionsWithIndex, fn));
  }

  /** One array for each partition. */
  glom(): RDD<T[]> {
    return this.derive('glom', records.glom(this.glom));
  }

  /** Deals the records out evenly, the same way in every run. */
  repartition(partitions: number): RDD<T> {
    return this.derive('repartition', records.repartition(this.repartition, partitions));
  }

  /** This RDD's partitions, then each other's. */
  union<U>(other: RDD<U>, ...more: RDD<U>[]): RDD<T | U> {
    for (const each of [other, ...more]) checkArgument('union()', each, anRdd);
    return this.derive('union', { apply: union }, [this, other, ...more]);
  }

  /** Each record once. Records compare by value, as keys do. */
  distinct(options: ShuffleOptions = {}): RDD<T> {
    return this.derive('distinct', records.distinct(this.distinct, options));
  }

  /** `[record, occurrences]` for each distinct record. */
  countByValue(options: ShuffleOptions = {}): RDD<[T, number]> {
    return this.derive('countByValue', records.countByValue(this.countByValue, options));
  }

  /** Sorts by the key that `fn` returns; an array sorts part by part. Ties keep their order. `false` means descending. */
  sortBy(fn: (record: T) => unknown, ...options: records.SortArguments): RDD<T> {
    return this.derive('sortBy', records.sortBy(this.sortBy, fn, options));
  }

  /** The key of each pair. */
  keys<K>(this: Pairs<K, unknown>): RDD<K> {
    return this.derive('keys', pairs.keys(this.keys));
  }

  /** The value of each pair. */
  values<V>(this: Pairs<unknown, V>): RDD<V> {
    return this.derive('values', pairs.values(this.values));
  }

  /** Replaces each pair's value by what `fn` returns. */
  mapValues<K, V, U extends AnyRecord>(this: Pairs<K, V>, fn: (value: V) => U): RDD<[K, U]> {
    return this.derive('mapValues', pairs.mapValues(this.mapValues, fn));
  }

  /** A pair for each value that `fn` returns. */
  flatMapValues<K, V, U extends AnyRecord>(this: Pairs<K, V>, fn: (value: V) => Iterable<U>): RDD<[K, U]> {
    return this.derive('flatMapValues', pairs.flatMapValues(this.flatMapValues, fn));
  }

  /** One pair for each key. `fn` must be associative. */
  reduceByKey<K, V>(this: Pairs<K, V>, fn: NoInfer<(a: V, b: V) => V>, options: ShuffleOptions = {}): RDD<[K, V]> {
    return this.derive('reduceByKey', pairs.reduceByKey(this.reduceByKey, fn, options));
  }

  /** `reduceByKey` into another type: `create` starts from a value, `add` takes another, and `merge` joins two partitions' results. */
  combineByKey<K, V, C>(
    this: Pairs<K, V>,
    create: (value: V) => C,
    add: (combined: C, value: V) => NoInfer<C>,
    merge: (a: C, b: C) => NoInfer<C>,
    options: ShuffleOptions = {},
  ): RDD<[K, C]> {
    return this.derive('combineByKey', pairs.combineByKey(this.combineByKey, [create, add, merge], options));
  }

  /** Each key with all its values, in source order. */
  groupByKey<K, V>(this: Pairs<K, V>, options: ShuffleOptions = {}): RDD<[K, V[]]> {
    return this.derive('groupByKey', pairs.groupByKey(this.groupByKey, options));
  }

  /** Each key of either side, with its values on both. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options: ShuffleOptions = {}): RDD<[K, [V[], W[]]]> {
    return this.combine('cogroup', other, pairs.cogroup(this.cogroup, options));
  }

  /** Every combination of values for the keys that both sides have. A side from `parallelize` is hashed only once. */
  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options: ShuffleOptions = {}): RDD<[K, [V, W]]> {
    return this.combine('join', other, pairs.join(this.join, 'inner', options));
  }

  /** `join`, keeping the keys that only this side has. */
  leftOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: ShuffleOptions = {},
  ): RDD<[K, [V, W | undefined]]> {
    return this.combine('leftOuterJoin', other, pairs.join(this.leftOuterJoin, 'left', options));
  }

  /** `join`, keeping the keys that only the other side has. */
  rightOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: ShuffleOptions = {},
  ): RDD<[K, [V | undefined, W]]> {
    return this.combine('rightOuterJoin', other, pairs.join(this.rightOuterJoin, 'right', options));
  }

  /** `join`, keeping every key. */
  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: ShuffleOptions = {},
  ): RDD<[K, [V | undefined, W | undefined]]> {
    return this.combine('fullOuterJoin', other, pairs.join(this.fullOuterJoin, 'full', options));
  }

  /** Keeps the records once they are computed, for the operators and actions that are called from now on. */
  persist(options: PersistOptions = {}): this {
    return this.keep(persistence(this.persist, options));
  }

  /** `persist()`, as objects. */
  cache(): this {
    return this.keep(cached);
  }

  /** All records, in partition order. */
  collect(): Promise<T[]> {
    return this.track(summaries.collect(this.runnerOf('collect'), this.dataset) as Promise<T[]>);
  }

  /** The number of records. */
  count(): Promise<number> {
    return this.track(summaries.count(this.runnerOf('count'), this.dataset));
  }

  /** The first `n` records. */
  take(n: number): Promise<T[]> {
    checkArgument('take()', n, aWholeNumber(0));
    return this.track(summaries.take(this.runnerOf('take', n), this.dataset, n) as Promise<T[]>);
  }

  /** The `n` largest records, largest first: by the key that `by` returns, or by themselves. */
  top(n: number, by: (record: T) => unknown = (record) => record): Promise<T[]> {
    checkArgument('top()', n, aWholeNumber(0));
    return this.track(
      summaries.top(this.runnerOf('top', n, by), this.dataset, n, sortKeyOperator(this.top, by)) as Promise<T[]>,
    );
  }

  /** All records reduced to one, or undefined if there are none. `fn` must be associative. */
  reduce(fn: (a: T, b: T) => T, ...none: []): Promise<T | undefined> {
    records.checkNoInitialValue(none);
    return this.track(
      summaries.reduce(this.runnerOf('reduce', fn), this.dataset, operator(this.reduce, fn)) as Promise<T | undefined>,
    );
  }

  /** Whether there is no record. */
  isEmpty(): Promise<boolean> {
    return this.track(summaries.isEmpty(this.runnerOf('isEmpty'), this.dataset));
  }

  /** Calls `fn` with each record in turn, and waits for it if it returns a promise. */
  foreach(fn: (record: T) => unknown): Promise<void> {
    return this.track(summaries.foreach(this.runnerOf('foreach', fn), this.dataset, operator(this.foreach, fn)));
  }

  /** Calls `fn` with each partition's records, one partition after another, empty ones too. */
  foreachPartition(fn: (records: T[], id: OutputId) => unknown): Promise<void> {
    checkArgument('foreachPartition()', fn, aFunction);
    const idOf = this.scope.actions.nextNames();
    return this.track(
      this.runnerOf('foreachPartition', fn).visit(
        this.dataset,
        async (each, partition) => await fn(each as T[], idOf(partition)),
      ),
    );
  }

  private runnerOf(name: string, ...details: unknown[]): ActionRunner {
    return this.scope.runnerOf({ name, details, parents: [this.lineage] });
  }

  private track<Result>(action: Promise<Result>): Promise<Result> {
    return this.scope.actions.track(action);
  }

  private keep(how: Persistence): this {
    if (this.persisted) return this;
    this.persisted = true;
    const home = this.scope.homeJob();
    this.dataset = home === undefined ? how(this.dataset) : pinned(how(this.dataset), home);
    this.marked = undefined;
    this.lineage = { name: 'persist', parents: [this.lineage] };
    return this;
  }

  private combine<U>(name: string, other: RDD<unknown>, transformation: Transformation): RDD<U> {
    checkArgument(`${name}()`, other, anRdd);
    return this.derive(name, transformation, [this, other]);
  }

  private derive<U>(name: string, transformation: Transformation, parents: readonly RDD<unknown>[] = [this]): RDD<U> {
    const { scope } = parents.reduce((a, b) => (b.scope.reach > a.scope.reach ? b : a));
    const { partitions, keyGroups, computeOnce } = scope.settings;
    const partitioner = new Partitioner(transformation.shuffle?.partitions ?? partitions, keyGroups);
    const dataset = transformation.apply(
      parents.map((parent) => parent.input),
      partitioner,
    );
    const reads = new Map<Dataset, number>();
    for (const parent of parents)
      for (const [root, times] of parent.reads) reads.set(root, (reads.get(root) ?? 0) + times);
    const derived = new RDD<U>(dataset, scope, reads, [...new Set(parents.flatMap(({ origins }) => origins))], {
      name,
      details: [dataset.partitions, transformation.shuffle?.partitions, ...(transformation.functions ?? [])],
      parents: parents.map(({ lineage }) => lineage),
    });
    return computeOnce ? derived.keep(cached) : derived;
  }
}
