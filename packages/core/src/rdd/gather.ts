import { DRIVER, type Received } from '../contracts/exchange.js';
import { estimateSize } from '../data/estimate-size.js';
import { decodeBlock, encodeBlock } from '../data/serialization.js';
import { inChunks, type Chunk, type Layout } from './dataset.js';
import type { Job } from './job.js';
import { encodeFor } from './shuffle.js';

type Compute = (partition: number) => Promise<Chunk>;

/**
 * Brings what `compute` gives for each partition to the driver. Other workers get undefined. A lone thread keeps the very
 * objects. Among several, the driver's own are serialised too, so that it does not matter who had a record.
 */
export async function gather(job: Job, label: string, layout: Layout, compute: Compute): Promise<Chunk[] | undefined> {
  if (!job.shared) {
    const partitions: Chunk[] = [];
    for (const partition of job.ownPartitions(layout)) partitions.push(await compute(partition));
    job.signal.throwIfAborted();
    return held(job, partitions);
  }
  const messages = await job.round({ senders: job.ownersOf(layout), receivers: [DRIVER] }, async (send) => {
    for (const partition of job.ownPartitions(layout)) {
      for (const chunk of inChunks(await compute(partition))) {
        await send(DRIVER, { header: partition, body: encodeFor(label, 'a record on its way to the driver', chunk) });
      }
    }
  });
  return job.drives ? held(job, partitionsIn(messages, layout)) : undefined;
}

/** Gives every worker its own copy of what `compute` gives for each partition. */
export async function gatherEverywhere(job: Job, layout: Layout, compute: Compute): Promise<Chunk[]> {
  const messages = await job.round({ senders: job.ownersOf(layout), receivers: job.everyone }, async (send) => {
    for (const partition of job.ownPartitions(layout)) {
      for (const chunk of inChunks(await compute(partition))) {
        const body = encodeBlock(chunk);
        for (let worker = 0; worker < job.workers; worker++) await send(worker, { header: partition, body });
      }
    }
  });
  return held(job, partitionsIn(messages, layout));
}

function partitionsIn(messages: readonly Received[], { partitions }: Layout): Chunk[] {
  const result = Array.from({ length: partitions }, (): unknown[] => []);
  for (const { header, body } of messages) result[header as number]!.push(...decodeBlock(body!.read()));
  return result;
}

function held(job: Job, partitions: Chunk[]): Chunk[] {
  for (const records of partitions) job.heldBytes += estimateSize(records);
  return partitions;
}
