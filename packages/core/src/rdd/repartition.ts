import type { Dataset } from './dataset.js';
import { ShuffledDataset } from './shuffle.js';

/** Deals records out in turn. Each input starts at its own number, where Spark draws a random one. */
export function repartition(parent: Dataset, label: string, partitions: number): Dataset {
  return new ShuffledDataset(parent, partitions, label, async (job, input, writer) => {
    let turn = input;
    for await (const chunk of parent.compute(job, input)) {
      for (const record of chunk) writer.add(turn++ % partitions, record);
      await writer.flush();
    }
  });
}
