import { MillraceError } from '../contracts/errors.js';
import type { OutputId, Sink } from '../contracts/sink.js';
import type { Source } from '../contracts/source.js';
import type { Partitioner } from '../data/partitioner.js';
import type { Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import type { RddSettings } from '../rdd/rdd.js';

/** One batch, as the streams and outputs of a graph see it. */
export interface Batch {
  readonly time: number;
  readonly job: Job;
  readonly rddSettings: Omit<RddSettings, 'actions'>;
  /** A stream's records in this batch. */
  datasetOf(node: StreamNode): Dataset;
  /** The records that the graph's source number `index` gives in this batch. */
  input(index: number): Dataset;
  partitioner(shuffle: Shuffle): Partitioner;
}

export interface Shuffle {
  /** Undefined for the context's default. */
  readonly partitions: number | undefined;
}

export interface StreamNode {
  readonly parents: readonly StreamNode[];
  readonly lastShuffle?: Shuffle;
  build(batch: Batch): Dataset;
}

export interface SourceNode {
  readonly id: string | undefined;
  readonly source: Source<unknown>;
  readonly stream: StreamNode;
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
  /** Called on every worker, with the dataset prepared. */
  run(batch: Batch, dataset: Dataset, idOf: (partition: number) => OutputId): Promise<void>;
}

export type Output = SinkOutput | CallbackOutput;

/** What a program declared. Every worker builds the same one. */
export class Graph {
  readonly sources: SourceNode[] = [];
  readonly outputs: Output[] = [];

  private frozen = false;

  addSource(source: Source<unknown>, id: string | undefined): StreamNode {
    const index = this.sources.length;
    const stream: StreamNode = { parents: [], build: (batch) => batch.input(index) };
    this.add(this.sources, { id, source, stream }, 'source');
    return stream;
  }

  addOutput(output: Output): void {
    this.add(this.outputs, output, 'output');
  }

  freeze(): void {
    this.frozen = true;
  }

  checkOpen(): void {
    if (!this.frozen) return;
    throw new MillraceError(
      'CONTEXT_STARTED',
      'A stream or an output was added after the context was started or stopped.',
      {
        fix: 'Declare the whole pipeline before start().',
      },
    );
  }

  /** How many streams and outputs read each stream. One that leads to no output is absent. */
  consumers(): Map<StreamNode, number> {
    const counts = new Map<StreamNode, number>();
    const pending = this.outputs.map(({ stream }) => stream);
    for (const node of pending) {
      if (!counts.has(node)) pending.push(...node.parents);
      counts.set(node, (counts.get(node) ?? 0) + 1);
    }
    return counts;
  }

  /** The indexes of the sources that lead to an output. The others are never planned, so their positions stay. */
  sourcesRead(): number[] {
    const consumers = this.consumers();
    return this.sources.flatMap(({ stream }, index) => (consumers.has(stream) ? [index] : []));
  }

  private add<Item extends { id: string | undefined }>(items: Item[], item: Item, role: string): void {
    this.checkOpen();
    if (item.id !== undefined && items.some(({ id }) => id === item.id)) {
      throw new MillraceError('ID_DUPLICATE', `Two ${role}s have the id '${item.id}'.`, {
        fix: `Give each ${role} its own id.`,
      });
    }
    items.push(item);
  }
}
