import type { LogName, Span } from '../checkpoint/journal-state.js';
import type { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import type { SliceDraft } from '../checkpoint/state/slice-log.js';
import { MillraceError } from '../contracts/errors.js';
import type { OutputId, Sink } from '../contracts/sink.js';
import type { BatchSource, Source } from '../contracts/source.js';
import type { Substitutes } from '../contracts/substitutes.js';
import { checkArgument } from '../data/options.js';
import type { Partitioner } from '../data/partitioner.js';
import { aSink, aSource } from '../data/rules.js';
import type { Dataset } from '../rdd/dataset.js';
import type { DeadLetterBox } from '../rdd/dead-letters.js';
import type { Job } from '../rdd/job.js';
import type { Persistence } from '../rdd/persist.js';
import type { RddSettings } from '../rdd/scope.js';
import type { Shuffle } from '../rdd/transformation.js';
import type { Accumulator } from './accumulator.js';
import type { Broadcast } from './broadcast.js';
import { History } from './history.js';
import type { RddFactory } from './rdd-factory.js';

/** One batch, as the streams and outputs of a graph see it. */
export interface Batch {
  readonly pipeline: string;
  readonly time: number;
  readonly job: Job;

  readonly rddSettings: RddSettings;
  /** Absent if dead letters go nowhere, and for the streams that are made from them. */
  readonly deadLetters: DeadLetterBox | undefined;
  /** This batch's dead letters. Only once all that is not made from them has run. */
  takeDeadLetters(): Promise<Dataset>;

  /** The records that the graph's source number `index` gives in this batch. */
  input(index: number): Dataset;
  /** Of the sources with these indexes. */
  sourcesAt(indexes: readonly number[]): BatchSource[];
  partitioner(shuffle: Shuffle | undefined): Partitioner;
  /** False if this batch falls between two of the operator's windows. */
  isInSomeWindow(operator: StatefulOperator): boolean;
  keys(operator: StatefulOperator): KeyedDraft;
  slices(operator: StatefulOperator): SliceDraft;
  /** Brings what the other workers have added to accumulators to the driver. Every worker calls it. */
  gatherAccumulators(): Promise<void>;
}

export interface StreamNode {
  readonly parents: readonly StreamNode[];
  /** The time between its batches. */
  readonly slide: number;
  readonly lastShuffle?: Shuffle;
  /** The user's functions, by which a stateful operator after it is recognised. */
  readonly functions?: readonly unknown[];
  /** Set if building it brings that operator's state up to this batch. */
  readonly operator?: StatefulOperator;
  /** Set if reading it again runs none of the user's functions, so that a second consumer needs no cache. */
  readonly rereadable?: true;
  /** Set if it may make dead letters of its parent's records. */
  readonly rejects?: true;
  /** Set if no DStream stands for it. */
  readonly hidden?: true;
  persistence?: Persistence;
  /** How long its batches are kept for `slice`. */
  remember?: number;
  /** Names the call that asked for that. */
  rememberedBy?: string;
  /** Takes its parents' datasets. */
  build(parents: readonly Dataset[], batch: Batch): Dataset | Promise<Dataset>;
}

export interface StatefulOperator {
  readonly kind: string;
  readonly id: string | undefined;
  readonly label: string;
  readonly shuffle: Shuffle;
  readonly logs: readonly LogName[];
  readonly span?: Span;
  /** Set on a window whose records are not partitioned by key. */
  readonly unkeyed?: true;
  compactionInterval?: number;
}

export type StatefulNode = StreamNode & { readonly operator: StatefulOperator };

export interface SourceNode {
  readonly id: string | undefined;
  readonly source: Source<unknown>;
  readonly stream: StreamNode;
  /** Records a second. */
  readonly maxRate: number | undefined;
}

export interface SinkOutput {
  readonly type: 'sink';
  readonly id: string | undefined;
  readonly stream: StreamNode;
  readonly sink: Sink<unknown>;
}

/** An output that the engine runs itself, at least once. */
export interface CallbackOutput {
  readonly type: 'print' | 'foreachRDD' | 'foreachPartition';
  readonly id: string | undefined;
  readonly stream: StreamNode;
  /** The user's function, which workers compare. */
  readonly fn?: unknown;
  /** Called on every worker, with the dataset prepared. */
  run(batch: Batch, dataset: Dataset, idOf: (partition: number) => OutputId): Promise<void>;
}

export type Output = SinkOutput | CallbackOutput;

export function kindOf(output: Output): string {
  return output.type === 'sink' ? output.sink.kind : output.type;
}

/** What a program declared. Every worker builds the same one. */
export class Graph {
  readonly sources: SourceNode[] = [];
  /** Those of `readSplits`, by kind and description, so that one which is made in every batch is kept once. */
  readonly fixedSources = new Map<string, Source<unknown>>();
  readonly outputs: Output[] = [];
  readonly accumulators: Accumulator<unknown>[] = [];
  readonly broadcasts: Broadcast<unknown>[] = [];
  readonly history = new History();
  /** How long every stream's batches are kept for `slice`. */
  remember: number | undefined;
  frozen = false;
  /** Made when it is first asked for. */
  private deadLetters: StreamNode | undefined;

  /** In the order declared, so each comes after its parents. */
  private readonly streams: StreamNode[] = [];
  private readonly ids = new Set<string>();

  constructor(
    readonly interval: number,
    readonly rdds: RddFactory,
    private readonly substitutes: Substitutes = {},
  ) {}

  /** The number of streams so far. */
  get size(): number {
    return this.streams.length;
  }

  sinkFor(declared: Sink<unknown>, id: string | undefined): Sink<unknown> {
    const sink = this.substitutes.sink?.(declared, id) ?? declared;
    checkArgument('substitute.sink', sink, aSink);
    return sink;
  }

  addSource(declared: Source<unknown>, { id, maxRate }: { id?: string; maxRate?: number }): StreamNode {
    this.claimId('source', id);
    const source = this.substitutes.source?.(declared, id) ?? declared;
    checkArgument('substitute.source', source, aSource);
    const index = this.sources.length;
    const stream = this.addStream({ parents: [], slide: this.interval, build: (_, batch) => batch.input(index) });
    this.sources.push({ id, source, stream, maxRate });
    return stream;
  }

  deadLetterStream(): StreamNode {
    this.checkOpen();
    return (this.deadLetters ??= this.addStream({
      parents: [],
      slide: this.interval,
      functions: ['deadLetters'],
      rereadable: true,
      build: (_, batch) => batch.takeDeadLetters(),
    }));
  }

  addStream(node: StreamNode): StreamNode {
    this.claimId('stateful operator', node.operator?.id);
    this.streams.push(node);
    return node;
  }

  addOutput(output: Output): void {
    this.claimId('output', output.id);
    this.outputs.push(output);
  }

  addAccumulator(accumulator: Accumulator<unknown>): void {
    this.claimId('stateful operator', accumulator.id);
    this.accumulators.push(accumulator);
  }

  addBroadcast(broadcast: Broadcast<unknown>): void {
    this.claimId('broadcast', broadcast.id);
    this.broadcasts.push(broadcast);
  }

  freeze(): void {
    this.frozen = true;
  }

  checkOpen(): void {
    if (!this.frozen) return;
    throw new MillraceError('CONTEXT_STARTED', 'The pipeline was changed after the context was started or stopped.', {
      fix: 'Declare every stream, output and accumulator before start().',
    });
  }

  /** How many streams, outputs and memories read each stream. One that leads to none is absent, and never runs. */
  consumers(): Map<StreamNode, number> {
    const counts = new Map<StreamNode, number>();
    const pending = [
      ...this.outputs.map(({ stream }) => stream),
      ...this.streams.filter(({ remember }) => remember !== undefined),
    ];
    for (const node of pending) {
      if (!counts.has(node)) pending.push(...node.parents);
      counts.set(node, (counts.get(node) ?? 0) + 1);
    }
    for (const [node, count] of counts) {
      if (node.remember === undefined && this.rememberedFor(node) !== undefined) counts.set(node, count + 1);
    }
    return counts;
  }

  /** The streams that run, each after its parents. */
  running(): StreamNode[] {
    const consumers = this.consumers();
    return this.streams.filter((node) => consumers.has(node));
  }

  stateful(): StatefulNode[] {
    return this.running().filter((node): node is StatefulNode => node.operator !== undefined);
  }

  /** Whether a user's function could tell one worker from another, or would take effect once for each. */
  get dependsOnSite(): boolean {
    return this.accumulators.length > 0 || this.streams.some((node) => this.rememberedFor(node) !== undefined);
  }

  rememberedFor(node: StreamNode): number | undefined {
    const longest = Math.max(node.remember ?? 0, node.hidden ? 0 : (this.remember ?? 0));
    return longest === 0 ? undefined : longest;
  }

  /** The indexes of the sources that lead to an output. The others are never planned, so their positions stay. */
  sourcesRead(): number[] {
    const consumers = this.consumers();
    return this.sources.flatMap(({ stream }, index) => (consumers.has(stream) ? [index] : []));
  }

  /** The indexes of the sources that a stream is made from. */
  sourcesOf(node: StreamNode): number[] {
    const lineage = lineageOf(node);
    return this.sources.flatMap(({ stream }, index) => (lineage.has(stream) ? [index] : []));
  }

  /** The dead letters, and every stream that is made from them. These run after all others. */
  lateStreams(): Set<StreamNode> {
    const late = new Set<StreamNode>();
    if (this.deadLetters === undefined) return late;
    for (const node of this.streams) {
      if (node === this.deadLetters || node.parents.some((parent) => late.has(parent))) late.add(node);
    }
    return late;
  }

  private claimId(role: string, id: string | undefined): void {
    this.checkOpen();
    if (id === undefined) return;
    if (this.ids.has(`${role} ${id}`)) {
      throw new MillraceError('ID_DUPLICATE', `Two ${role}s have the id '${id}'.`, {
        fix: `Give each ${role} its own id.`,
      });
    }
    this.ids.add(`${role} ${id}`);
  }
}

/** A stream and all that it is made from. */
export function lineageOf(node: StreamNode): Set<StreamNode> {
  const lineage = new Set([node]);
  for (const { parents } of lineage) for (const parent of parents) lineage.add(parent);
  return lineage;
}
