import type { RddSettings } from '../rdd/rdd.js';
import { Partitioner } from '../data/partitioner.js';
import type { Batch, Graph, StreamNode } from '../dstream/graph.js';
import { cached } from '../rdd/cache.js';
import type { Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import { SourceDataset } from '../rdd/source-dataset.js';
import type { Assignment } from './assignment.js';
import type { Connections } from './connections.js';

/** Turns the graph and a plan into datasets, for one attempt. */
export class RunningBatch implements Batch {
  readonly time: number;
  readonly rddSettings: RddSettings;
  private readonly inputs: SourceDataset[];
  private readonly shuffles: readonly number[];
  private readonly consumers: Map<StreamNode, number>;
  private readonly datasets = new Map<StreamNode, Dataset>();

  constructor(
    graph: Graph,
    { plan, identity }: Assignment,
    connections: Connections,
    readonly job: Job,
  ) {
    this.time = plan.time;
    this.rddSettings = { partitions: plan.partitions, keyGroups: identity.keyGroups, signal: job.signal };
    this.consumers = graph.consumers();
    this.inputs = graph.sources.map(
      ({ source }, index) =>
        new SourceDataset(source, connections.sources[index]!, plan.sources[identity.sources[index]!]?.splits ?? []),
    );
    // A replay keeps the planned counts, unless shuffles were added or removed and they can no longer be told apart.
    this.shuffles =
      plan.shuffles.length === graph.shuffles.length
        ? plan.shuffles
        : graph.shuffles.map((own) => own ?? plan.partitions);
  }

  datasetOf(node: StreamNode): Dataset {
    let dataset = this.datasets.get(node);
    if (dataset === undefined) {
      dataset = this.consumers.get(node)! > 1 ? cached(node.build(this)) : node.build(this);
      this.datasets.set(node, dataset);
    }
    return dataset;
  }

  input(index: number): Dataset {
    return this.inputs[index]!;
  }

  partitioner(index: number): Partitioner {
    return new Partitioner(this.shuffles[index]!, this.rddSettings.keyGroups);
  }

  close(): void {
    for (const input of this.inputs) input.close();
  }
}
