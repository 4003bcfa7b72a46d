import type { Dataset } from './dataset.js';
import { ShuffledDataset } from './shuffle.js';

/** Deals records out in turn. The inputs start at evenly spread places, where Spark draws random ones. */
export function repartition(parent: Dataset, label: string, partitions: number): Dataset {
  return new ShuffledDataset(parent, partitions, label, async (job, input, writer) => {
    let turn = Math.floor((input * partitions) / parent.partitions);
    for await (const chunk of parent.compute(job, input)) {
      for (const record of chunk) writer.add(turn++ % partitions, record);
      await writer.flush();
    }
  });
}
