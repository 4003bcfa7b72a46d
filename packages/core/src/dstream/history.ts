import { Actions } from '../rdd/actions.js';
import { arrayDataset, collectPartition, type Chunk, type Dataset } from '../rdd/dataset.js';
import { gather } from '../rdd/gather.js';
import { Job } from '../rdd/job.js';
import { RDD } from '../rdd/rdd.js';
import { localScope, type RddSettings } from '../rdd/scope.js';
import type { Batch, StreamNode } from './graph.js';

interface Remembered {
  readonly pipeline: string;
  readonly partitions: readonly Chunk[];
  readonly settings: RddSettings;
}

/** The recent batches of remembered streams, in the driver's memory. */
export class History {
  private readonly streams = new Map<StreamNode, Map<number, Remembered>>();

  /** Every worker calls it. */
  async record(batch: Batch, node: StreamNode, dataset: Dataset, duration: number): Promise<void> {
    const { job, time, pipeline, rddSettings } = batch;

    await dataset.prepare(job);
    const partitions = await gather(job, dataset, (partition) => collectPartition(job, dataset, partition));
    if (partitions === undefined) return;
    const batches = this.streams.get(node) ?? new Map<number, Remembered>();
    this.streams.set(
      node,
      batches.set(time, { pipeline, partitions, settings: { ...rddSettings, computeOnce: false } }),
    );
    for (const old of batches.keys()) {
      if (old >= time - duration) break;
      batches.delete(old);
    }
  }

  slice<T>(node: StreamNode, from: number, to: number): RDD<T>[] {
    return [...(this.streams.get(node) ?? [])]
      .filter(([time]) => time >= from && time <= to)
      .map(([time, { pipeline, partitions, settings }]) => {
        const actions = new Actions({ pipeline, output: 'slice', time });
        return RDD.of(
          arrayDataset(partitions),
          localScope(settings, actions, () => Job.solo()),
        );
      });
  }
}
