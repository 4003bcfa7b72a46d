import type { Logger } from '../contracts/logger.js';
import type { Source, SourceConnection } from '../contracts/source.js';
import type { Json } from '../contracts/values.js';
import { placeInPartition, type Dataset } from '../rdd/dataset.js';
import { Job } from '../rdd/job.js';
import { SourceDataset } from '../rdd/source-dataset.js';
import { callConnector, closeOrWarn } from './connections.js';

/** Splits that no batch has planned. Nothing outlives an action to close a connection, so each partition has its own. */
export function fixedSplits(source: Source<unknown>, splits: readonly Json[], logger: Logger): Dataset {
  const reading = new Map<number, SourceDataset>();
  return {
    partitions: Math.max(1, splits.length),
    prepare: () => Promise.resolve(),
    async *compute(job, partition) {
      if (splits.length === 0) return;
      job.signal.throwIfAborted();
      const ended = new AbortController();
      const end = (): void => ended.abort();
      job.signal.addEventListener('abort', end);
      let connection: SourceConnection<unknown> | undefined;
      try {
        const context = { logger, signal: ended.signal, untilCaughtUp: false };
        connection = await callConnector(source, () => source.open(context));
        const dataset = new SourceDataset(source, connection, [splits[partition]!]);
        reading.set(partition, dataset);
        yield* dataset.compute(Job.solo(job.signal), 0);
        // A source that is told to give up may simply end.
        job.signal.throwIfAborted();
      } finally {
        reading.delete(partition);
        job.signal.removeEventListener('abort', end);
        end();
        if (connection !== undefined) await closeOrWarn(connection, `${source.kind} (${source.description})`, logger);
      }
    },
    locate: async (job, partition, index, record) =>
      (await reading.get(partition)?.locate(job, 0, index, record)) ?? placeInPartition(partition, index),
  };
}
