import { Partitioner } from '../data/partitioner.js';
import type { Batch, Graph, Shuffle, StreamNode } from '../dstream/graph.js';
import { cached } from '../rdd/cache.js';
import type { Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import { SourceDataset } from '../rdd/source-dataset.js';
import type { Assignment } from './assignment.js';
import type { Connections } from './connections.js';

/** Turns the graph and a plan into datasets, for one attempt. */
export class RunningBatch implements Batch {
  readonly time: number;
  readonly rddSettings: Batch['rddSettings'];
  private readonly inputs: SourceDataset[];
  private readonly planned = new Map<Shuffle, number>();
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
    // A replay keeps the counts that decide what each output's partitions hold, even if the program has changed them.
    for (const [index, { stream }] of graph.outputs.entries()) {
      const key = identity.outputs[index]!;
      if (stream.lastShuffle && Object.hasOwn(plan.shuffles, key))
        this.planned.set(stream.lastShuffle, plan.shuffles[key]!);
    }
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

  partitioner(shuffle: Shuffle): Partitioner {
    const { partitions, keyGroups } = this.rddSettings;
    return new Partitioner(this.planned.get(shuffle) ?? shuffle.partitions ?? partitions, keyGroups);
  }

  close(): void {
    for (const input of this.inputs) input.close();
  }
}
