import { settingsOf, storeFor, type ContextOptions } from './context-options.js';
import type { CheckpointStore } from './contracts/checkpoint-store.js';
import type { DeadLetter } from './contracts/dead-letter.js';
import { MillraceError } from './contracts/errors.js';
import type { Source } from './contracts/source.js';
import type { AnyRecord, Duration, Json } from './contracts/values.js';
import { spanOf } from './data/duration.js';
import { checkArgument, checkOptions } from './data/options.js';
import { aFunction, aName, anArray, aPartitionCount, aRate, aSource } from './data/rules.js';
import { Accumulator, type AccumulatorOptions } from './dstream/accumulator.js';
import { Broadcast } from './dstream/broadcast.js';
import { checkOwn, combine, type Stream } from './dstream/derive.js';
import { checkedId, DStream, someStreams, type IdOptions, type Transformed } from './dstream/dstream.js';
import { Graph } from './dstream/graph.js';
import { queueSource } from './dstream/queue-source.js';
import { RddFactory } from './dstream/rdd-factory.js';
import { transform } from './dstream/transform.js';
import { Lifecycle, type StopOptions } from './lifecycle.js';
import { load, type LoadOptions } from './load.js';
import { arrayDataset } from './rdd/dataset.js';
import type { RDD } from './rdd/rdd.js';
import { labelOf } from './rdd/steps.js';
import { union } from './rdd/union.js';
import type { StreamingEvents } from './scheduler/events.js';
import { fixedSplits } from './scheduler/fixed-splits.js';
import type { Settings } from './scheduler/settings.js';
import { readState } from './state-reader.js';

/** The last argument of `stream()`. */
export interface SourceOptions extends IdOptions {
  /** The most records a second that this source gives. The default is the context's. */
  maxRate?: number;
}

type RecordOf<S> = S extends DStream<infer T> ? T : never;
type RddsOf<Streams> = { [Index in keyof Streams]: RDD<RecordOf<Streams[Index]>> };

/** One pipeline: declare its streams and outputs, then start it. It runs once. */
export class StreamingContext {
  /** @internal */
  readonly graph: Graph;
  /** @internal */
  readonly settings: Settings;
  /** @internal */
  readonly lifecycle: Lifecycle;

  constructor(options: ContextOptions) {
    this.settings = settingsOf(options);
    const { interval, name = '', partitions } = this.settings;
    this.graph = new Graph(interval, new RddFactory(name, partitions), options.substitute);
    this.lifecycle = new Lifecycle(this.graph, this.settings);
  }

  /** Builds the pipeline that a module exports by default. This is the way to run one on several threads. */
  static load(file: string | URL, options: LoadOptions = {}): Promise<StreamingContext> {
    return load(file, options);
  }

  /** Gives what `create` makes, on `checkpoint`. `create` is always called, since a checkpoint holds no code. */
  static getOrCreate<Made extends StreamingContext | Promise<StreamingContext>>(
    checkpoint: string | CheckpointStore,
    create: () => Made,
  ): Made {
    const store = storeFor(checkpoint);
    checkArgument('getOrCreate()', create, aFunction);
    const made = create();
    const adopt = (ssc: unknown): StreamingContext => {
      checkArgument('getOrCreate()', ssc, {
        expects: 'a function that returns a StreamingContext',
        accepts: (value) => value instanceof StreamingContext,
      });
      return (ssc as StreamingContext).useCheckpoint(store);
    };
    return (made instanceof Promise ? made.then(adopt) : adopt(made)) as Made;
  }

  /** The records of a source, such as `kafkaSource(...)`. */
  stream<T, Position, Split>(source: Source<T, Position, Split>, options: SourceOptions = {}): DStream<T> {
    checkArgument('stream()', source, aSource);
    checkOptions('stream', options, { id: aName, maxRate: aRate });
    return new DStream({
      graph: this.graph,
      node: this.graph.addSource(source as unknown as Source<unknown>, options),
    });
  }

  /** Takes one of `batches` at each tick, then gives empty batches. A checkpoint remembers how many were taken. */
  queueStream<T extends AnyRecord>(batches: readonly (readonly T[] | RDD<T>)[], options: IdOptions = {}): DStream<T> {
    checkArgument('queueStream()', batches, anArray);
    const source = queueSource(batches, this.settings.cluster !== undefined);
    return this.stream(source, { id: checkedId('queueStream', options) });
  }

  /** The partitions of each stream in turn. All must have the same slide. */
  union<Streams extends readonly DStream<unknown>[]>(streams: Streams): DStream<RecordOf<Streams[number]>> {
    return new DStream(combine('union', this.own('union', streams), { build: union }));
  }

  /** `DStream.transform`, for the same batch of several streams. */
  transform<const Streams extends readonly DStream<unknown>[], U>(
    streams: Streams,
    fn: (rdds: RddsOf<Streams>, time: number) => Transformed<U>,
  ): DStream<U> {
    const parents = this.own('transform', streams);
    return new DStream(transform(this.transform, parents, fn, (rdds, time) => fn(rdds as RddsOf<Streams>, time)));
  }

  /** An RDD of `records`, cut into consecutive pieces of equal size. */
  parallelize<T extends AnyRecord>(
    records: readonly T[],
    partitions: number = this.graph.rdds.settings.partitions,
  ): RDD<T> {
    checkArgument('parallelize()', records, anArray);
    checkArgument('parallelize()', partitions, aPartitionCount);
    const edge = (piece: number): number => Math.floor((piece * records.length) / partitions);
    const pieces = Array.from({ length: partitions }, (_, piece) => records.slice(edge(piece), edge(piece + 1)));
    return this.graph.rdds.constant(arrayDataset(pieces));
  }

  /** An RDD of a source's splits, one partition each. It is read by each action, and no checkpoint knows of it. */
  readSplits<T, Position, Split>(source: Source<T, Position, Split>, splits: readonly Split[]): RDD<T> {
    checkArgument('readSplits()', source, aSource);
    checkArgument('readSplits()', splits, anArray);
    const own = structuredClone(splits) as readonly Json[];
    const fixed = source as unknown as Source<unknown>;
    this.graph.fixedSources.set(`${source.kind} ${source.description}`, fixed);
    return this.graph.rdds.constant(fixedSplits(fixed, own, this.settings.logger));
  }

  /**
   * Each batch's records that could not be decoded, or that `tryMap` threw on, in one partition. Unless this stream leads
   * to an output, such a record stops the pipeline. Its outputs run after all others.
   */
  deadLetters(): DStream<DeadLetter> {
    return new DStream({ graph: this.graph, node: this.graph.deadLetterStream() });
  }

  /** Shares a read-only value. If made before `start()` it is stored in the checkpoint, so a replay sees what the first run saw. */
  broadcast<T>(value: T, options: IdOptions = {}): Broadcast<T> {
    const id = checkedId('broadcast', options);
    const broadcast = new Broadcast(labelOf(this.broadcast, id), value, id);
    if (!this.graph.frozen) this.graph.addBroadcast(broadcast);
    return broadcast;
  }

  /** A total that counts each record once, and that the checkpoint keeps. */
  accumulator(initial?: number, options?: AccumulatorOptions<number>): Accumulator<number>;
  accumulator(initial: bigint, options?: AccumulatorOptions<bigint>): Accumulator<bigint>;
  accumulator<T>(initial: T, options: AccumulatorOptions<T> & { merge: (a: T, b: T) => T }): Accumulator<T>;
  accumulator<T>(initial: T = 0 as T, options: AccumulatorOptions<T> = {}): Accumulator<T> {
    const accumulator = new Accumulator(this.accumulator, initial, options);
    this.graph.addAccumulator(accumulator);
    return accumulator;
  }

  /** Keeps the batches of every stream for `slice`, in memory. `DStream.remember` costs less. */
  remember(duration: Duration): void {
    this.graph.checkOpen();
    this.graph.remember = spanOf('remember()', duration);
  }

  /** Calls `listener` at each such event. It is not waited for, and its failure is only logged. */
  on<Name extends keyof StreamingEvents>(event: Name, listener: (event: StreamingEvents[Name]) => unknown): this {
    this.settings.events.add(event, listener);
    return this;
  }

  /** Undoes `on`. */
  off<Name extends keyof StreamingEvents>(event: Name, listener: (event: StreamingEvents[Name]) => unknown): this {
    this.settings.events.remove(event, listener);
    return this;
  }

  /** All the pairs that an `updateStateByKey` or `mapWithState` held at the last commit. If there is only one, it needs no `id`. */
  async readState<K = unknown, S = unknown>(id?: string): Promise<[K, S][]> {
    const { serials, mayPrecedeJournal } = this.lifecycle;
    if (serials === undefined) {
      throw new MillraceError('CONTEXT_NOT_STARTED', 'State was asked for before the context had started.', {
        fix: 'Await start() or runUntilCaughtUp() first.',
      });
    }
    return (await readState(this.graph, this.settings, { serials, mayPrecedeJournal }, id)) as [K, S][];
  }

  /** Opens the checkpoint, the sources and the sinks, and resolves once batches are scheduled. A second call is harmless. */
  start(): Promise<void> {
    return this.lifecycle.start(false);
  }

  /** Starts, processes what the sources hold now, and stops. */
  runUntilCaughtUp(): Promise<void> {
    return this.lifecycle.runUntilCaughtUp();
  }

  /** Rejects with the error that stopped the pipeline. Otherwise gives true once it has stopped, or false at the timeout. */
  awaitTermination(timeout?: Duration): Promise<boolean> {
    return this.lifecycle.awaitTermination(timeout);
  }

  /** Stops for good. Rejects if the running batch fails or overruns; that batch then runs again at the next start. */
  stop(options: StopOptions = {}): Promise<void> {
    return this.lifecycle.stop(options);
  }

  private own(name: string, given: readonly DStream<unknown>[]): Stream[] {
    checkArgument(`${name}()`, given, someStreams);
    const streams = given.map(({ stream }) => stream);
    checkOwn(name, this.graph, streams);
    return streams;
  }

  private useCheckpoint(store: CheckpointStore): this {
    const own = this.settings.store;
    if (own === undefined) {
      this.graph.checkOpen();
      this.settings.store = store;
    } else if (own.description !== store.description) {
      const what = `getOrCreate() got the checkpoint ${store.description}, but its function made a context on ${own.description}.`;
      throw new MillraceError('ARGUMENT_INVALID', what, {
        fix: 'Give both the same one, or leave it out of the options.',
      });
    }
    return this;
  }
}
