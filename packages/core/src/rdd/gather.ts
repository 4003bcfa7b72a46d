import { DRIVER } from '../contracts/exchange.js';
import { estimateSize } from '../data/estimate-size.js';
import { decodeBlock, encodeBlock } from '../data/serialization.js';
import { inChunks, type Chunk, type Layout } from './dataset.js';
import type { Job } from './job.js';

type Compute = (partition: number) => Promise<Chunk>;

/** Brings what `compute` gives for each partition to the driver. Other workers get undefined. */
export async function gather(job: Job, layout: Layout, compute: Compute): Promise<Chunk[] | undefined> {
  const gathered: Chunk[] = [];
  const messages = await job.round({ senders: job.ownersOf(layout), receivers: [DRIVER] }, async (send) => {
    for (const partition of job.ownPartitions(layout)) {
      const records = await compute(partition);
      job.heldBytes += estimateSize(records);
      if (job.drives) gathered[partition] = records;
      else for (const chunk of inChunks(records)) await send(DRIVER, { header: partition, body: encodeBlock(chunk) });
    }
  });
  if (!job.drives) return undefined;
  const result = Array.from({ length: layout.partitions }, (_, partition) => (gathered[partition] ?? []) as unknown[]);
  for (const { header, body } of messages) result[header as number]!.push(...decodeBlock(body!.read()));
  return result;
}

/** Gives every worker its own copy of what `compute` gives for each partition. */
export async function gatherEverywhere(job: Job, layout: Layout, compute: Compute): Promise<Chunk[]> {
  const messages = await job.round({ senders: job.ownersOf(layout), receivers: job.everyone }, async (send) => {
    for (const partition of job.ownPartitions(layout)) {
      const records = await compute(partition);
      job.heldBytes += estimateSize(records);
      for (const chunk of inChunks(records)) {
        const body = encodeBlock(chunk);
        for (let worker = 0; worker < job.workers; worker++) await send(worker, { header: partition, body });
      }
    }
  });
  const result = Array.from({ length: layout.partitions }, (): unknown[] => []);
  for (const { header, body } of messages) result[header as number]!.push(...decodeBlock(body!.read()));
  return result;
}
