import { MillraceError } from '../contracts/errors.js';
import type { OutputId, Sink } from '../contracts/sink.js';
import type { AnyRecord, Duration } from '../contracts/values.js';
import { spanOf } from '../data/duration.js';
import { checkArgument, checkOptions, type OptionRule } from '../data/options.js';
import { aName, aSink, aTime, aWholeNumber } from '../data/rules.js';
import { cached } from '../rdd/cache.js';
import { count } from '../rdd/count.js';
import * as pairs from '../rdd/pair-operators.js';
import { partitionByKey } from '../rdd/partition-by-key.js';
import { persistence, type PersistOptions } from '../rdd/persist.js';
import { RDD } from '../rdd/rdd.js';
import * as records from '../rdd/record-operators.js';
import { labelOf, operator, type Operator } from '../rdd/steps.js';
import type { ShuffleOptions, Transformation } from '../rdd/transformation.js';
import { union } from '../rdd/union.js';
import { foreachPartition, foreachRDD, print } from './callback-outputs.js';
import { combine, derive, nodeOf, type Stream } from './derive.js';
import { setCompactionInterval, type StateOptions } from './keyed-state.js';
import { mapWithState, stateSnapshots, type MapWithStateOptions } from './map-with-state.js';
import type { State } from './state.js';
import { transform } from './transform.js';
import { tryMap } from './try-map.js';
import { updateStateByKey } from './update-state.js';
import type { SlideAndOptions } from './window-arguments.js';
import * as windows from './window-operators.js';

/** The last argument of a source, an output, or an operator that keeps state. */
export interface IdOptions {
  /** Finds it in the checkpoint however the program changes. */
  id?: string;
}

export function checkedId(owner: string, options: IdOptions): string | undefined {
  checkOptions(owner, options, { id: aName });
  return options.id;
}

const aStream: OptionRule = { expects: 'a DStream', accepts: (value) => value instanceof DStream };

export const someStreams: OptionRule = {
  expects: 'an array of one or more DStreams',
  accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(aStream.accepts),
};

type Pairs<K, V> = DStream<readonly [K, V]>;
/** The other side of a join: a stream, or an RDD from `parallelize` that every batch is joined with. */
type Joinable<K, V> = Pairs<K, V> | RDD<readonly [K, V]>;
export type Transformed<U> = RDD<U> | PromiseLike<RDD<U>>;

/** A stream of records, as a series of batches. A function given to an operator must be repeatable. */
export class DStream<T> {
  /** @internal */
  constructor(
    /** @internal */
    readonly stream: Stream,
  ) {}

  /** Replaces each record by what `fn` returns. */
  map<U extends AnyRecord>(fn: (record: T) => U): DStream<U> {
    return this.derive(records.step('map', this.map, fn));
  }

  /** `map`, except that a record which `fn` throws on becomes a dead letter, if the program writes `ssc.deadLetters()` somewhere. */
  tryMap<U extends AnyRecord>(fn: (record: T) => U, options: IdOptions = {}): DStream<U> {
    return new DStream(tryMap(this.tryMap, this.stream, fn, checkedId('tryMap', options)));
  }

  /** Replaces each record by the records that `fn` returns. */
  flatMap<U extends AnyRecord>(fn: (record: T) => Iterable<U>): DStream<U> {
    return this.derive(records.step('flatMap', this.flatMap, fn));
  }

  /** Keeps the records that `fn` accepts. */
  filter<U extends T>(fn: (record: T) => record is U): DStream<U>;
  filter(fn: (record: T) => unknown): DStream<T>;
  filter(fn: (record: T) => unknown): DStream<T> {
    return this.derive(records.step('filter', this.filter, fn));
  }

  /** Replaces each record by what `fn` resolves to, with several calls in progress at once. The order is kept. */
  mapAsync<U extends AnyRecord>(
    fn: (record: T) => PromiseLike<U> | U,
    options: records.MapAsyncOptions = {},
  ): DStream<U> {
    return this.derive(records.mapAsync(this.mapAsync, fn, options));
  }

  /** Replaces each partition, empty ones too, by the records that `fn` returns or resolves to. */
  mapPartitions<U extends AnyRecord>(
    fn: (records: T[], partition: number) => Iterable<U> | PromiseLike<Iterable<U>>,
  ): DStream<U> {
    return this.derive(records.mapPartitions(this.mapPartitions, fn));
  }

  /** One array for each partition. */
  glom(): DStream<T[]> {
    return this.derive(records.glom(this.glom));
  }

  /** Deals each batch's records out evenly, the same way in every run. */
  repartition(partitions: number): DStream<T> {
    return this.derive(records.repartition(this.repartition, partitions));
  }

  /** This stream's partitions, then each other's. All must have the same slide. */
  union<U>(other: DStream<U>, ...more: DStream<U>[]): DStream<T | U> {
    for (const each of [other, ...more]) checkArgument('union()', each, aStream);
    return new DStream(
      combine(
        'union',
        [this, other, ...more].map(({ stream }) => stream),
        { build: union },
      ),
    );
  }

  /** One record in each batch: the number of records, which is 0 for an empty batch. */
  count(): DStream<number> {
    return this.derive({ apply: ([parent]) => count(parent!) });
  }

  /** One record in each batch that has any. `fn` must be associative. */
  reduce(fn: (a: T, b: T) => T, ...none: []): DStream<T> {
    records.checkNoInitialValue(none);
    return this.derive(records.reduce(this.reduce, fn));
  }

  /** `[record, occurrences]` for each distinct record of a batch. Records compare by value, as keys do. */
  countByValue(options: ShuffleOptions = {}): DStream<[T, number]> {
    return this.derive(records.countByValue(this.countByValue, options));
  }

  /** Replaces each pair's value by what `fn` returns. */
  mapValues<K, V, U extends AnyRecord>(this: Pairs<K, V>, fn: (value: V) => U): DStream<[K, U]> {
    return this.derive(pairs.mapValues(this.mapValues, fn));
  }

  /** A pair for each value that `fn` returns. */
  flatMapValues<K, V, U extends AnyRecord>(this: Pairs<K, V>, fn: (value: V) => Iterable<U>): DStream<[K, U]> {
    return this.derive(pairs.flatMapValues(this.flatMapValues, fn));
  }

  /** One pair for each key in a batch. Keys compare by value, and `fn` must be associative. */
  reduceByKey<K, V>(this: Pairs<K, V>, fn: NoInfer<(a: V, b: V) => V>, options: ShuffleOptions = {}): DStream<[K, V]> {
    return this.derive(pairs.reduceByKey(this.reduceByKey, fn, options));
  }

  /** `reduceByKey` into another type: `create` starts from a value, `add` takes another, and `merge` joins two partitions' results. */
  combineByKey<K, V, C>(
    this: Pairs<K, V>,
    create: (value: V) => C,
    add: (combined: C, value: V) => NoInfer<C>,
    merge: (a: C, b: C) => NoInfer<C>,
    options: ShuffleOptions = {},
  ): DStream<[K, C]> {
    return this.derive(pairs.combineByKey(this.combineByKey, [create, add, merge], options));
  }

  /** Each key in a batch with all its values, in source order. */
  groupByKey<K, V>(this: Pairs<K, V>, options: ShuffleOptions = {}): DStream<[K, V[]]> {
    return this.derive(pairs.groupByKey(this.groupByKey, options));
  }

  /** Each key that either side has in a batch, with its values on both. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Joinable<K, W>, options: ShuffleOptions = {}): DStream<[K, [V[], W[]]]> {
    return this.joinWith('cogroup', other, pairs.cogroup(this.cogroup, options));
  }

  /** Every combination of values for the keys that both sides have in a batch. */
  join<K, V, W>(this: Pairs<K, V>, other: Joinable<K, W>, options: ShuffleOptions = {}): DStream<[K, [V, W]]> {
    return this.joinWith('join', other, pairs.join(this.join, 'inner', options));
  }

  /** `join`, keeping the keys that only this side has. */
  leftOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Joinable<K, W>,
    options: ShuffleOptions = {},
  ): DStream<[K, [V, W | undefined]]> {
    return this.joinWith('leftOuterJoin', other, pairs.join(this.leftOuterJoin, 'left', options));
  }

  /** `join`, keeping the keys that only the other side has. */
  rightOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Joinable<K, W>,
    options: ShuffleOptions = {},
  ): DStream<[K, [V | undefined, W]]> {
    return this.joinWith('rightOuterJoin', other, pairs.join(this.rightOuterJoin, 'right', options));
  }

  /** `join`, keeping every key. */
  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Joinable<K, W>,
    options: ShuffleOptions = {},
  ): DStream<[K, [V | undefined, W | undefined]]> {
    return this.joinWith('fullOuterJoin', other, pairs.join(this.fullOuterJoin, 'full', options));
  }

  /** Replaces each batch by the RDD that `fn` makes of it. `fn` runs on every worker, and may await actions. */
  transform<U>(fn: (rdd: RDD<T>, time: number) => Transformed<U>): DStream<U> {
    return new DStream(transform(this.transform, [this.stream], fn, ([rdd], time) => fn(rdd as RDD<T>, time)));
  }

  /** `transform`, for the same batch of two streams. */
  transformWith<O, U>(other: DStream<O>, fn: (rdd: RDD<T>, other: RDD<O>, time: number) => Transformed<U>): DStream<U> {
    checkArgument('transformWith()', other, aStream);
    const parents = [this.stream, other.stream];
    return new DStream(
      transform(this.transformWith, parents, fn, ([a, b], time) => fn(a as RDD<T>, b as RDD<O>, time)),
    );
  }

  /** At each slide, the records of the batches in the last `length`, oldest first. Both are multiples of this stream's slide. */
  window(length: Duration, ...rest: SlideAndOptions<ShuffleOptions>): DStream<T> {
    return new DStream(windows.window(this.window, this.stream, [length, ...rest]));
  }

  /** The number of records in the window: none until a window has held a record, and 0 once it has drained. */
  countByWindow(length: Duration, ...rest: SlideAndOptions<IdOptions>): DStream<number> {
    return new DStream(windows.countByWindow(this.countByWindow, this.stream, [length, ...rest]));
  }

  /** `[record, occurrences]` for each distinct record in the window. */
  countByValueAndWindow(length: Duration, ...rest: SlideAndOptions<ShuffleOptions>): DStream<[T, number]> {
    return new DStream(windows.countByValueAndWindow(this.countByValueAndWindow, this.stream, [length, ...rest]));
  }

  /** The window's records reduced to one. It keeps one partial result for each batch. */
  reduceByWindow(
    fn: (a: T, b: T) => T,
    length: Duration,
    ...rest: SlideAndOptions<windows.ReduceWindowOptions<T>>
  ): DStream<T> {
    return new DStream(windows.reduceByWindow(this.reduceByWindow, this.stream, fn, [length, ...(rest as [])]));
  }

  /** Each key in the window with all its values, oldest first. */
  groupByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    length: Duration,
    ...rest: SlideAndOptions<ShuffleOptions>
  ): DStream<[K, V[]]> {
    return new DStream(windows.groupByKeyAndWindow(this.groupByKeyAndWindow, this.stream, [length, ...rest]));
  }

  /** One pair for each key in the window. It keeps one partial result for each key and batch. */
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    fn: NoInfer<(a: V, b: V) => V>,
    length: Duration,
    ...rest: SlideAndOptions<windows.ReduceByKeyWindowOptions<K, V>>
  ): DStream<[K, V]> {
    return new DStream(
      windows.reduceByKeyAndWindow(this.reduceByKeyAndWindow, this.stream, fn, [length, ...(rest as [])]),
    );
  }

  /**
   * Calls `fn` for every key in every batch, and gives all the state. Returning undefined deletes the key.
   * Annotate `state` if its type is not that of the values.
   */
  updateStateByKey<K, V, S extends AnyRecord = V>(
    this: Pairs<K, V>,
    fn: (values: V[], state: S | undefined, key: K, time: number) => S | undefined,
    options: StateOptions<K, S> = {},
  ): DStream<[K, S]> {
    return new DStream(updateStateByKey(this.updateStateByKey, this.stream, fn, options));
  }

  /**
   * Calls `fn` for each record, with its key's state. Returning undefined emits nothing.
   * Annotate `state` as `State<Yours>` if its type is not that of the values.
   */
  mapWithState<K, V, U extends AnyRecord | void, S = V>(
    this: Pairs<K, V>,
    fn: (key: K, value: V, state: State<S>, time: number) => U,
    options?: MapWithStateOptions<K, S> & { timeout?: undefined },
  ): MapWithStateDStream<K, S, Exclude<U, undefined | void>>;
  /** With a `timeout`, `fn` is also called once, with no value, when a key has been idle that long. */
  mapWithState<K, V, U extends AnyRecord | void, S = V>(
    this: Pairs<K, V>,
    fn: (key: K, value: V | undefined, state: State<S>, time: number) => U,
    options?: MapWithStateOptions<K, S>,
  ): MapWithStateDStream<K, S, Exclude<U, undefined | void>>;
  mapWithState(fn: unknown, options: MapWithStateOptions<unknown, unknown> = {}): DStream<unknown> {
    return new MapWithStateDStream(mapWithState(this.mapWithState, this.stream, fn, options));
  }

  /** Compacts the state before this stream once in each `interval`, in place of as fast as it changes. Results stay the same. */
  checkpoint(interval: Duration): this {
    setCompactionInterval(this.stream, spanOf('checkpoint()', interval));
    return this;
  }

  /** Keeps each batch's records while the batch runs. A stream with several consumers is kept as objects anyway. */
  persist(options: PersistOptions = {}): this {
    this.stream.graph.checkOpen();
    this.stream.node.persistence = persistence(this.persist, options);
    return this;
  }

  /** `persist()`, as objects. */
  cache(): this {
    this.stream.graph.checkOpen();
    this.stream.node.persistence = cached;
    return this;
  }

  /** Keeps this stream's batches for `slice`, in memory: a restart forgets them. */
  remember(duration: Duration): this {
    this.stream.graph.checkOpen();
    this.stream.node.remember = spanOf('remember()', duration);
    this.stream.node.rememberedBy = labelOf(this.remember);
    return this;
  }

  /** The remembered batches from one time to another, both included, oldest first. */
  slice(from: number | Date, to: number | Date): RDD<T>[] {
    for (const time of [from, to]) checkArgument('slice()', time, aTime);
    const { graph, node } = this.stream;
    if (graph.rememberedFor(node) === undefined || !graph.consumers().has(node)) {
      throw new MillraceError('NOT_REMEMBERED', 'slice() was called on a stream whose batches are not kept.', {
        fix: "Call remember('1m') on the stream before start(). The context's remember() covers the streams that lead to an output.",
      });
    }
    return graph.history.slice(node, Number(from), Number(to)).map((partitions) => graph.rdds.local(partitions));
  }

  /** Shows each batch's first records on standard output. */
  print(records = 10): void {
    checkArgument('print()', records, aWholeNumber(0));
    this.stream.graph.addOutput({ type: 'print', id: undefined, stream: this.stream.node, run: print(records) });
  }

  /** Calls `fn` once for each batch, on the driver, with the batch in memory. It is called again for a replay. */
  foreachRDD(fn: (rdd: RDD<T>, time: number) => unknown, options: IdOptions = {}): void {
    const id = checkedId('foreachRDD', options);
    const run = foreachRDD(operator(this.foreachRDD, fn, id), this.stream);
    this.stream.graph.addOutput({ type: 'foreachRDD', id, stream: this.stream.node, fn, run });
  }

  /** Calls `fn` for each partition of each batch, empty ones too. A replay has the same `id` and the same records. */
  foreachPartition(fn: (records: T[], id: OutputId) => unknown, options: IdOptions = {}): void {
    const id = checkedId('foreachPartition', options);
    const run = foreachPartition(operator(this.foreachPartition, fn, id));
    this.stream.graph.addOutput({ type: 'foreachPartition', id, stream: this.stream.node, fn, run });
  }

  /** Writes every batch to `sink`, with the guarantee that the sink declares. */
  writeTo(given: Sink<T>, options: IdOptions = {}): void {
    checkArgument('writeTo()', given, aSink);
    const id = checkedId('writeTo', options);
    let { stream } = this;
    const sink = stream.graph.sinkFor(given as Sink<unknown>, id);
    if (sink.key !== undefined) {
      const key: Operator = operator(this.writeTo, sink.key.bind(sink), id);
      const shuffle = { partitions: undefined };
      stream = derive(
        stream,
        { shuffle, apply: ([parent], partitioner) => partitionByKey(parent!, key, partitioner) },
        true,
      );
    }
    stream.graph.addOutput({ type: 'sink', id, stream: stream.node, sink });
  }

  private derive<U>(transformation: Transformation): DStream<U> {
    return new DStream(derive(this.stream, transformation));
  }

  private joinWith<U>(name: string, other: DStream<unknown> | RDD<unknown>, joining: Transformation): DStream<U> {
    if (other instanceof RDD) {
      return this.derive({
        ...joining,
        apply: ([parent], partitioner) => joining.apply([parent!, other.input], partitioner),
      });
    }
    checkArgument(`${name}()`, other, { ...aStream, expects: 'a DStream of pairs, or ssc.parallelize(pairs)' });
    return new DStream(combine(name, [this.stream, other.stream], nodeOf(joining)));
  }
}

/** What `mapWithState` emits. */
export class MapWithStateDStream<K, S, T> extends DStream<T> {
  /** All the state after each batch, as pairs. It costs by the number of keys. */
  stateSnapshots(): DStream<[K, S]> {
    return new DStream(stateSnapshots(this.stream));
  }
}
