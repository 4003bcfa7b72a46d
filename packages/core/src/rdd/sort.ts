import { MillraceError } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import { checkSortKey, compareSortKeys } from '../data/ordering.js';
import { CHUNK_RECORDS, collectPartition, mapInChunks, overPartitions, type Dataset } from './dataset.js';
import type { Job } from './job.js';
import { NarrowDataset } from './narrow.js';
import { repartition } from './repartition.js';
import { ShuffledDataset } from './shuffle.js';
import { operator, settled, type Operator, type Pair, type PublicMethod } from './steps.js';

/** Refuses the comparator that `Array.prototype.sort` would take. */
export function sortKeyOperator(method: PublicMethod, fn: unknown, id?: string): Operator {
  const key = operator<Operator['fn']>(method, fn, id);
  if (key.fn.length < 2) return key;
  throw new MillraceError('ARGUMENT_INVALID', `${key.label} got a function of two arguments.`, {
    fix: 'Pass a function from a record to its sort key, such as ([word, count]) => count, not a comparator.',
  });
}

/** `[sort key, record]` pairs. */
export function withSortKeys(parent: Dataset, { label, fn }: Operator): Dataset {
  return NarrowDataset.of(parent, { kind: 'map', label, fn: (record) => [checkSortKey(settled(fn(record))), record] });
}

/** Stable in both directions. */
export function sortPairs(pairs: Pair[], ascending: boolean): Pair[] {
  return pairs.sort(([a], [b]) => (ascending ? compareSortKeys(a, b) : compareSortKeys(b, a)));
}

/** Sorts in one place, which needs no sample of the keys, then cuts the result into equal consecutive pieces. */
export function sortBy(parent: Dataset, key: Operator, ascending: boolean, partitions: number): Dataset {
  const together = repartition(withSortKeys(parent, key), key.label, 1);
  const sorted = async (job: Job): Promise<Pair[]> => {
    const pairs = (await collectPartition(job, together, 0)) as Pair[];
    job.heldBytes += estimateSize(pairs);
    return sortPairs(pairs, ascending);
  };
  if (partitions === 1) {
    return overPartitions(together, async function* (job) {
      yield* mapInChunks(await sorted(job), ([, record]) => record);
    });
  }
  return new ShuffledDataset(together, partitions, key.label, async (job, _input, writer) => {
    const pairs = await sorted(job);
    for (const [index, [, record]] of pairs.entries()) {
      writer.add(Math.floor((index * partitions) / pairs.length), record);
      if (index % CHUNK_RECORDS === CHUNK_RECORDS - 1) await writer.flush();
    }
  });
}
