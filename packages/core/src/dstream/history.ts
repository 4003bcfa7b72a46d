import { collectPartition, type Chunk, type Dataset } from '../rdd/dataset.js';
import { gather } from '../rdd/gather.js';
import { checkOnDriver, driverOnly } from '../rdd/site.js';
import type { Batch, StreamNode } from './graph.js';

const INSTEAD = 'Elsewhere, use a window.';

/** The recent batches of remembered streams, in the driver's memory. */
export class History {
  private readonly streams = new Map<StreamNode, Map<number, Chunk[]>>();
  private isElsewhere = false;

  /** Every worker calls it. */
  async record({ job, time }: Batch, node: StreamNode, dataset: Dataset, duration: number): Promise<void> {
    await dataset.prepare(job);
    const partitions = await gather(job, node.rememberedBy ?? 'ssc.remember()', dataset, (partition) =>
      collectPartition(job, dataset, partition),
    );
    this.isElsewhere = partitions === undefined;
    if (partitions === undefined) return this.streams.clear();
    const batches = this.streams.get(node) ?? new Map<number, Chunk[]>();
    this.streams.set(node, batches.set(time, partitions));
    for (const old of batches.keys()) {
      if (old >= time - duration) break;
      batches.delete(old);
    }
  }

  /** Each batch's partitions. */
  slice(node: StreamNode, from: number, to: number): Chunk[][] {
    checkOnDriver('slice() was called', INSTEAD);
    if (this.isElsewhere) throw driverOnly('slice() was called on a worker that does not drive', INSTEAD);
    return [...(this.streams.get(node) ?? [])].flatMap(([time, partitions]) =>
      time >= from && time <= to ? [partitions] : [],
    );
  }
}
