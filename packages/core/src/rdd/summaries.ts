import { userCodeFailed } from '../contracts/errors.js';
import { copyIfPossible } from '../data/copy-value.js';
import { CHUNK_RECORDS, collectPartition, countPartition, placeInPartition, type Dataset } from './dataset.js';
import { forEachRecord, NarrowDataset } from './narrow.js';
import type { ActionRunner } from './scope.js';
import { sortPairs, withSortKeys } from './sort.js';
import { settled, type Operator, type Pair, type Reducer } from './steps.js';

// The actions of an RDD. One that gives a result boils a partition down where it is, then joins the pieces in order.

export async function collect(runner: ActionRunner, dataset: Dataset): Promise<unknown[]> {
  return (await runner.summarize(dataset, (job, partition) => collectPartition(job, dataset, partition))).flat();
}

export async function count(runner: ActionRunner, dataset: Dataset): Promise<number> {
  const counts = await runner.summarize(dataset, async (job, partition) => [
    await countPartition(job, dataset, partition),
  ]);
  return (counts.flat() as number[]).reduce((a, b) => a + b, 0);
}

export async function take(runner: ActionRunner, dataset: Dataset, most: number): Promise<unknown[]> {
  let wanted = most;
  const enough = (): boolean => wanted === 0 && !runner.settings.computeOnce;
  const heads = await runner.summarize(dataset, async (job, partition) => {
    const head: unknown[] = [];
    if (enough()) return head;
    for await (const chunk of dataset.compute(job, partition)) {
      for (let i = 0; i < chunk.length && wanted > 0; i++, wanted--) head.push(chunk[i]);
      if (enough()) break;
    }
    return head;
  });
  return heads.flat().slice(0, most);
}

export async function isEmpty(runner: ActionRunner, dataset: Dataset): Promise<boolean> {
  // Marks stand in for the records, which then need not be serialisable.
  const marks = NarrowDataset.of(dataset, { kind: 'map', label: 'isEmpty', fn: () => true });
  return (await take(runner, marks, 1)).length === 0;
}

export async function top(runner: ActionRunner, dataset: Dataset, most: number, key: Operator): Promise<unknown[]> {
  const keyed = withSortKeys(dataset, key);
  const largest = (pairs: Pair[]): Pair[] => sortPairs(pairs, false).slice(0, most);
  const tops = await runner.summarize(keyed, async (job, partition) => {
    let best: Pair[] = [];
    for await (const chunk of keyed.compute(job, partition)) {
      for (const pair of chunk) best.push(pair as Pair);
      if (best.length > 2 * most + CHUNK_RECORDS) best = largest(best);
    }
    return largest(best);
  });
  return largest(tops.flat() as Pair[]).map(([, record]) => record);
}

export async function reduce(runner: ActionRunner, dataset: Dataset, { label, fn }: Reducer): Promise<unknown> {
  const fold = (into: unknown[], record: unknown): void => {
    into[0] = into.length === 0 ? copyIfPossible(record) : settled(fn(into[0], record));
  };
  const partials = await runner.summarize(dataset, async (job, partition) => {
    const partial: unknown[] = [];
    await forEachRecord(job, dataset, partition, { label, fn: (record) => fold(partial, record) });
    return partial;
  });
  const result: unknown[] = [];
  try {
    for (const partial of partials.flat()) fold(result, partial);
  } catch (error) {
    throw userCodeFailed(label, 'the results of two partitions', error);
  }
  return result[0];
}

export function foreach(runner: ActionRunner, dataset: Dataset, { label, fn }: Operator): Promise<void> {
  return runner.visit(dataset, async (records, partition, job) => {
    for (const [index, record] of records.entries()) {
      job.signal.throwIfAborted();
      try {
        const result = fn(record);
        if (typeof result === 'object') await (result as PromiseLike<unknown>);
      } catch (error) {
        throw userCodeFailed(label, placeInPartition(partition, index), error);
      }
    }
  });
}
