import { MillraceError } from '../contracts/errors.js';
import { DRIVER } from '../contracts/exchange.js';
import type { Logger } from '../contracts/logger.js';
import type { Source } from '../contracts/source.js';
import type { Json } from '../contracts/values.js';
import { typeName } from '../data/options.js';
import { inChunks, type Chunk } from '../rdd/dataset.js';
import { Job } from '../rdd/job.js';
import { RDD } from '../rdd/rdd.js';
import { repeated } from '../rdd/site.js';

export type QueuedBatch<T> = readonly T[] | RDD<T>;

interface QueueSplit {
  readonly batch: number;
  readonly partition: number;
  /** Set if the entry was added after the stream was declared, so that only the driver may have it. */
  readonly late?: true;
}

type Reader = (partition: number) => AsyncIterable<Chunk> | Iterable<Chunk>;

/** Takes one entry each tick. Its position is an index, so the array is never changed, and may grow. */
export function queueSource<T>(batches: readonly QueuedBatch<T>[], inCluster: boolean): Source<T, number, QueueSplit> {
  const declared = batches.length;
  let warned = false;
  const warnIfGrown = (logger: Logger): void => {
    if (!inCluster || warned || batches.length === declared) return;
    warned = true;
    logger.warn(
      {},
      "queueStream()'s array has grown. A cluster reads only the entries that the driver of the moment has.",
    );
  };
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
    open({ logger }) {
      let current: { batch: number; read: Reader } | undefined;
      return Promise.resolve({
        firstPosition: () => Promise.resolve(0),
        plan(batch) {
          warnIfGrown(logger);
          if (batch >= batches.length)
            return Promise.resolve({ splits: [], position: batch, records: 0, caughtUp: true });
          const next = entry(batch);
          const splits = Array.from({ length: next instanceof RDD ? next.partitions : 1 }, (_, partition) => ({
            batch,
            partition,
            ...(batch >= declared && { late: true as const }),
          }));
          return Promise.resolve({ splits, position: batch + 1, records: 0, caughtUp: batch + 1 === batches.length });
        },
        async *read({ batch, partition }) {
          if (current?.batch !== batch) current = { batch, read: readerOf(entry(batch)) };
          yield* current.read(partition) as AsyncIterable<readonly T[]>;
        },
        locate: ({ batch, partition }, index) =>
          `queued batch ${batch}, ${partition === 0 ? '' : `partition ${partition}, `}index ${index}`,
        close: () => Promise.resolve(warnIfGrown(logger)),
      });
    },
  };
}

/** Who reads each split, where that is not decided by its number. */
export function placesOf({ kind }: Source<unknown>, splits: readonly Json[]): number[] | undefined {
  const isLate = kind === 'queue' && (splits[0] as Partial<QueueSplit> | undefined)?.late === true;
  return isLate ? splits.map(() => DRIVER) : undefined;
}

function readerOf(batch: QueuedBatch<unknown>): Reader {
  if (!(batch instanceof RDD)) return (partition) => inChunks(partition === 0 ? batch : []);
  const [dataset, job] = [batch.input, batch.scope.homeJob() ?? Job.solo()];
  // Each worker that has a partition runs the shuffles for itself. The driver has the first.
  const prepared = repeated(() => dataset.prepare(job));
  return async function* (partition) {
    await prepared;
    if (partition < dataset.partitions) yield* dataset.compute(job, partition);
  };
}
