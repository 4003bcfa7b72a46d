import { collectPartition, countPartition, type Dataset } from './dataset.js';
import { ShuffledDataset } from './shuffle.js';

/** One record: the number of records in `parent`. */
export function count(parent: Dataset): Dataset {
  const counts = new ShuffledDataset(parent, 1, 'count', async (job, input, writer) => {
    writer.add(0, await countPartition(job, parent, input));
  });
  return {
    partitions: 1,
    prepare: (job) => counts.prepare(job),
    async *compute(job) {
      yield [((await collectPartition(job, counts, 0)) as number[]).reduce((a, b) => a + b, 0)];
    },
    locate: () => Promise.resolve('the result of count'),
  };
}
