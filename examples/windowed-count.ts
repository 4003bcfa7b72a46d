// Every two seconds, shows the three tags that were used most in the last four.
import { definePipeline } from '@millrace/core';

/** One entry for each second. */
const POSTS = [
  ['#node is out', 'trying #node with #kafka'],
  ['#node #node #postgres', '#kafka again'],
  ['#redis or #postgres'],
  ['#postgres it is', '#postgres #redis'],
  ['#redis #redis'],
  [],
];

export default definePipeline({ batchInterval: '1s' }, (ssc) => {
  ssc
    .queueStream(POSTS)
    .flatMap((post) => post.match(/#\w+/g) ?? [])
    .map((tag) => [tag, 1])
    .reduceByKeyAndWindow((a, b) => a + b, '4s', '2s', {
      // Subtracts the batches that leave the window, so that it need not be added up again.
      inverse: (total, leaving) => total - leaving,
      // Without this, a tag that is no longer used would be kept for ever, at 0.
      filter: ([, count]) => count > 0,
    })
    .transform(async (counts) => ssc.parallelize(await counts.top(3, ([tag, count]) => [count, tag])))
    .print();
});
