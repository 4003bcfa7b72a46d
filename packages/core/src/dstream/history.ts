import { collectPartition, type Chunk, type Dataset } from '../rdd/dataset.js';
import { gather } from '../rdd/gather.js';
import type { Batch, StreamNode } from './graph.js';

/** The recent batches of remembered streams, in the driver's memory. */
export class History {
  private readonly streams = new Map<StreamNode, Map<number, Chunk[]>>();

  /** Every worker calls it. */
  async record({ job, time }: Batch, node: StreamNode, dataset: Dataset, duration: number): Promise<void> {
    await dataset.prepare(job);
    const partitions = await gather(job, dataset, (partition) => collectPartition(job, dataset, partition));
    if (partitions === undefined) return;
    const batches = this.streams.get(node) ?? new Map<number, Chunk[]>();
    this.streams.set(node, batches.set(time, partitions));
    for (const old of batches.keys()) {
      if (old >= time - duration) break;
      batches.delete(old);
    }
  }

  /** Each batch's partitions. */
  slice(node: StreamNode, from: number, to: number): Chunk[][] {
    return [...(this.streams.get(node) ?? [])].flatMap(([time, partitions]) =>
      time >= from && time <= to ? [partitions] : [],
    );
  }
}
