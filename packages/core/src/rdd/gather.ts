import { DRIVER } from '../contracts/exchange.js';
import { estimateSize } from '../data/estimate-size.js';
import { decodeBlock, encodeBlock } from '../data/serialization.js';
import { inChunks, type Chunk } from './dataset.js';
import type { Job } from './job.js';

/** Brings what `compute` gives for each partition to the driver. Other workers get undefined. */
export async function gather(
  job: Job,
  partitions: number,
  compute: (partition: number) => Promise<Chunk>,
): Promise<Chunk[] | undefined> {
  const gathered: Chunk[] = [];
  const messages = await job.round(async (send) => {
    for (const partition of job.ownPartitions(partitions)) {
      const records = await compute(partition);
      job.heldBytes += estimateSize(records);
      if (job.drives) gathered[partition] = records;
      else for (const chunk of inChunks(records)) await send(DRIVER, { header: partition, body: encodeBlock(chunk) });
    }
  });
  if (!job.drives) return undefined;
  const result = Array.from({ length: partitions }, (_, partition) => (gathered[partition] ?? []) as unknown[]);
  for (const { header, body } of messages) result[header as number]!.push(...decodeBlock(body!));
  return result;
}
