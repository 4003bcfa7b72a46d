import { MillraceError } from '../contracts/errors.js';
import type { Source } from '../contracts/source.js';
import { typeName } from '../data/options.js';
import { inChunks } from '../rdd/dataset.js';
import { RDD } from '../rdd/rdd.js';

export type QueuedBatch<T> = readonly T[] | RDD<T>;

interface QueueSplit {
  readonly batch: number;
  readonly partition: number;
}

/** Takes one entry each tick. Its position is an index, so the array is never changed, and may grow. */
export function queueSource<T>(batches: readonly QueuedBatch<T>[]): Source<T, number, QueueSplit> {
  const entry = (index: number): QueuedBatch<T> => {
    const batch: unknown = batches[index];
    if (Array.isArray(batch) || batch instanceof RDD) return batch as QueuedBatch<T>;
    throw new MillraceError('ARGUMENT_INVALID', `Entry ${index} of queueStream() is ${typeName(batch)}.`, {
      fix: 'Pass an array of batches, such as [[1, 2], [3]], and the same batches when resuming a checkpoint.',
    });
  };
  return {
    kind: 'queue',
    description: 'an array of batches',
    open() {
      let computed: { batch: number; partitions: Promise<(readonly T[])[]> } | undefined;
      return Promise.resolve({
        firstPosition: () => Promise.resolve(0),
        plan(batch) {
          if (batch >= batches.length)
            return Promise.resolve({ splits: [], position: batch, records: 0, caughtUp: true });
          const next = entry(batch);
          const splits = Array.from({ length: next instanceof RDD ? next.partitions : 1 }, (_, partition) => ({
            batch,
            partition,
          }));
          return Promise.resolve({ splits, position: batch + 1, records: 0, caughtUp: batch + 1 === batches.length });
        },
        async *read({ batch, partition }) {
          if (computed?.batch !== batch) computed = { batch, partitions: partitionsOf(entry(batch)) };
          yield* inChunks((await computed.partitions)[partition] ?? []) as Iterable<readonly T[]>;
        },
        locate: ({ batch, partition }, index) =>
          `queued batch ${batch}, ${partition === 0 ? '' : `partition ${partition}, `}index ${index}`,
        close: () => Promise.resolve(),
      });
    },
  };
}

async function partitionsOf<T>(batch: QueuedBatch<T>): Promise<(readonly T[])[]> {
  if (!(batch instanceof RDD)) return [batch];
  const partitions: T[][] = [];
  await batch.foreachPartition((records) => partitions.push(records));
  return partitions;
}
