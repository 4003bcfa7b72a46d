import type { Plan } from '../checkpoint/journal-state.js';
import type { Schedule } from '../checkpoint/schedule.js';
import type { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import type { SliceDraft } from '../checkpoint/state/slice-log.js';
import { Partitioner } from '../data/partitioner.js';
import type { Batch, Graph, StatefulOperator, StreamNode } from '../dstream/graph.js';
import { cached } from '../rdd/cache.js';
import { counting, type Counting } from '../rdd/counting.js';
import type { Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import { SourceDataset } from '../rdd/source-dataset.js';
import type { Shuffle } from '../rdd/transformation.js';
import type { Assignment, Identity } from './assignment.js';
import type { Connections } from './connections.js';
import { gatherAccumulators } from './shared-variables.js';
import type { AttemptState } from './worker-state.js';

/** A replay keeps the counts that decide what each output's partitions hold, even if the program has changed them. */
export function partitionersOf(
  graph: Graph,
  identity: Identity,
  plan: Pick<Plan, 'partitions' | 'shuffles'>,
): Batch['partitioner'] {
  const planned = new Map<Shuffle | undefined, number>();
  for (const [index, { stream }] of graph.outputs.entries()) {
    const key = identity.outputs[index]!;
    if (stream.lastShuffle && Object.hasOwn(plan.shuffles, key)) planned.set(stream.lastShuffle, plan.shuffles[key]!);
  }
  return (shuffle) =>
    new Partitioner(planned.get(shuffle) ?? shuffle?.partitions ?? plan.partitions, identity.keyGroups);
}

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
    { plan, identity }: Assignment,
    connections: Connections,
    readonly job: Job,
    readonly schedule: Schedule,
    private readonly state: AttemptState,
  ) {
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
    for (const node of graph.running().filter(({ slide }) => this.schedule.isDue(slide, this.time))) {
      this.job.signal.throwIfAborted();
      const built = await node.build(
        node.parents.map((parent) => this.datasetOf(parent)!),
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
