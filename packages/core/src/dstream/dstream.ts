import type { OutputId, Sink } from '../contracts/sink.js';
import type { AnyRecord } from '../contracts/values.js';
import { checkArgument, checkOptions } from '../data/options.js';
import { aName, aSink, aWholeNumber } from '../data/rules.js';
import { count } from '../rdd/count.js';
import type { Dataset } from '../rdd/dataset.js';
import { NarrowDataset } from '../rdd/narrow.js';
import { partitionByKey } from '../rdd/partition-by-key.js';
import { checkShuffleOptions, type RDD, type ShuffleOptions } from '../rdd/rdd.js';
import { reduceByKey } from '../rdd/reduce-by-key.js';
import { operator, step, type Reducer, type Step } from '../rdd/steps.js';
import { foreachPartition, foreachRDD, print } from './callback-outputs.js';
import type { Batch, Graph, StreamNode } from './graph.js';

/** The last argument of a source or an output. */
export interface IdOptions {
  /** Finds it in the checkpoint however the program changes. */
  id?: string;
}

export function checkedId(owner: string, options: IdOptions): string | undefined {
  checkOptions(owner, options, { id: aName });
  return options.id;
}

/** A stream of records, as a series of batches. A function given to an operator must be synchronous and repeatable. */
export class DStream<T> {
  private constructor(
    private readonly graph: Graph,
    private readonly node: StreamNode,
  ) {}

  /** @internal */
  static of<T>(graph: Graph, node: StreamNode): DStream<T> {
    return new DStream(graph, node);
  }

  /** Replaces each record by what `fn` returns. */
  map<U extends AnyRecord>(fn: (record: T) => U): DStream<U> {
    return this.narrow(step('map', this.map, fn));
  }

  /** Replaces each record by the records that `fn` returns. */
  flatMap<U extends AnyRecord>(fn: (record: T) => Iterable<U>): DStream<U> {
    return this.narrow(step('flatMap', this.flatMap, fn));
  }

  /** Keeps the records that `fn` accepts. */
  filter<U extends T>(fn: (record: T) => record is U): DStream<U>;
  filter(fn: (record: T) => unknown): DStream<T>;
  filter(fn: (record: T) => unknown): DStream<T> {
    return this.narrow(step('filter', this.filter, fn));
  }

  /** One pair for each key in a batch. Keys compare by value, and `fn` must be associative. */
  reduceByKey<K, V>(
    this: DStream<readonly [K, V]>,
    fn: (a: V, b: V) => V,
    options: ShuffleOptions = {},
  ): DStream<[K, V]> {
    checkShuffleOptions('reduceByKey', options);
    const reducer: Reducer = operator(this.reduceByKey, fn, options.id);
    const shuffle = { partitions: options.partitions };
    return this.derive((parent, batch) => reduceByKey(parent, reducer, batch.partitioner(shuffle)), shuffle);
  }

  /** One record in each batch: the number of records, which is 0 for an empty batch. */
  count(): DStream<number> {
    return this.derive(count);
  }

  /** Shows each batch's first records on standard output. */
  print(records = 10): void {
    checkArgument('print()', records, aWholeNumber(0));
    this.graph.addOutput({ type: 'print', id: undefined, stream: this.node, run: print(records) });
  }

  /** Calls `fn` once for each batch, on the driver, with the batch in memory. It is called again for a replay. */
  foreachRDD(fn: (rdd: RDD<T>, time: number) => unknown, options: IdOptions = {}): void {
    const id = checkedId('foreachRDD', options);
    this.graph.addOutput({
      type: 'foreachRDD',
      id,
      stream: this.node,
      run: foreachRDD(operator(this.foreachRDD, fn, id)),
    });
  }

  /** Calls `fn` for each partition of each batch, empty ones too. A replay has the same `id` and the same records. */
  foreachPartition(fn: (records: T[], id: OutputId) => unknown, options: IdOptions = {}): void {
    const id = checkedId('foreachPartition', options);
    const run = foreachPartition(operator(this.foreachPartition, fn, id));
    this.graph.addOutput({ type: 'foreachPartition', id, stream: this.node, run });
  }

  /** Writes every batch to `sink`, with the guarantee that the sink declares. */
  writeTo(sink: Sink<T>, options: IdOptions = {}): void {
    checkArgument('writeTo()', sink, aSink);
    const id = checkedId('writeTo', options);
    let stream = this.node;
    if (sink.key !== undefined) {
      const key = operator<(record: unknown) => unknown>(this.writeTo, sink.key.bind(sink), id);
      const shuffle = { partitions: undefined };
      stream = this.derive((parent, batch) => partitionByKey(parent, key, batch.partitioner(shuffle)), shuffle).node;
    }
    this.graph.addOutput({ type: 'sink', id, stream, sink: sink as Sink<unknown> });
  }

  private narrow<U>(next: Step): DStream<U> {
    return this.derive((parent) => NarrowDataset.of(parent, next));
  }

  private derive<U>(
    build: (parent: Dataset, batch: Batch) => Dataset,
    lastShuffle = this.node.lastShuffle,
  ): DStream<U> {
    this.graph.checkOpen();
    return new DStream(this.graph, {
      parents: [this.node],
      lastShuffle,
      build: (batch) => build(batch.datasetOf(this.node), batch),
    });
  }
}
