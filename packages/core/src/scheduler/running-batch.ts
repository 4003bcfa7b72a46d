import { Schedule } from '../checkpoint/schedule.js';
import type { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import type { SliceDraft } from '../checkpoint/state/slice-log.js';
import { isInSomeWindow } from '../checkpoint/window-progress.js';
import type { Batch, Graph, StatefulOperator, StreamNode } from '../dstream/graph.js';
import { cached } from '../rdd/cache.js';
import { counting, type Counting } from '../rdd/counting.js';
import { arrayDataset, type Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import { SourceDataset } from '../rdd/source-dataset.js';
import type { Assignment } from './assignment.js';
import type { Connections } from './connections.js';
import { partitionersOf } from './layouts.js';
import { gatherAccumulators } from './shared-variables.js';
import type { AttemptState } from './worker-state.js';

/** Turns the graph and a plan into datasets, for one attempt. */
export class RunningBatch implements Batch {
  readonly pipeline: string;
  readonly time: number;
  readonly rddSettings: Batch['rddSettings'];
  readonly partitioner: Batch['partitioner'];
  private readonly sources: SourceDataset[];
  private readonly inputs: Counting[];
  private readonly datasets = new Map<StreamNode, Dataset>();

  constructor(
    private readonly graph: Graph,
    private readonly assignment: Assignment,
    connections: Connections,
    readonly job: Job,
    private readonly due: ReadonlySet<StreamNode>,
    private readonly state: AttemptState,
  ) {
    const { plan, identity } = assignment;
    this.pipeline = plan.pipeline;
    this.time = plan.time;
    this.rddSettings = {
      partitions: plan.partitions,
      keyGroups: identity.keyGroups,
      computeOnce: graph.accumulators.length > 0,
    };
    this.partitioner = partitionersOf(graph, identity, plan);
    this.sources = graph.sources.map(
      ({ source }, index) =>
        new SourceDataset(source, connections.sources[index]!, plan.sources[identity.sources[index]!]?.splits ?? []),
    );
    this.inputs = this.sources.map(counting);
  }

  /** By this worker, from each source. */
  get recordsRead(): number[] {
    return this.inputs.map((input) => input.records());
  }

  /** Builds every stream that is due. That brings all state up to date, before any output runs and whatever the outputs pull. */
  async build(): Promise<void> {
    const { graph } = this;
    const consumers = graph.consumers();
    for (const node of this.due) {
      this.job.signal.throwIfAborted();
      const built = await node.build(
        node.parents.map((parent) => this.datasetOf(parent) ?? arrayDataset([[]])),
        this,
      );
      const shared = consumers.get(node)! > 1 && node.rereadable !== true && built.constant !== true;
      const dataset = node.persistence?.(built) ?? (shared ? cached(built) : built);
      this.datasets.set(node, dataset);
      const duration = graph.rememberedFor(node);
      if (duration !== undefined) await graph.history.record(this, node, dataset, duration);
    }
  }

  /** Undefined if the stream is not due. */
  datasetOf(node: StreamNode): Dataset | undefined {
    return this.datasets.get(node);
  }

  input(index: number): Dataset {
    return this.inputs[index]!;
  }

  isInSomeWindow(operator: StatefulOperator): boolean {
    const fires = [...this.due].some(({ parents }) => parents[0]?.operator === operator);
    return isInSomeWindow(operator.span!, fires, this.time, new Schedule(this.assignment.zeroTime));
  }

  keys(operator: StatefulOperator): KeyedDraft {
    return this.state.keys.get(operator)!;
  }

  slices(operator: StatefulOperator): SliceDraft {
    return this.state.slices.get(operator)!;
  }

  gatherAccumulators(): Promise<void> {
    return gatherAccumulators(this.graph, this.job);
  }

  close(): void {
    for (const source of this.sources) source.close();
    this.job.close();
  }
}
