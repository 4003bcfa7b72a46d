import { connectorFailed } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';
import type { Source } from '../contracts/source.js';
import type { Json } from '../contracts/values.js';
import { placeInPartition, type Dataset } from './dataset.js';
import { Job } from './job.js';
import { SourceDataset } from './source-dataset.js';

/** Splits that no batch has planned. Nothing outlives an action to close a connection, so each partition has its own. */
export function fixedSplits(source: Source<unknown>, splits: readonly Json[], logger: Logger): Dataset {
  const reading = new Map<number, SourceDataset>();
  return {
    partitions: Math.max(1, splits.length),
    prepare: () => Promise.resolve(),
    async *compute(job, partition) {
      if (splits.length === 0) return;
      const ended = new AbortController();
      const fail = (error: unknown): never => {
        throw connectorFailed(source, error);
      };
      const connection = await source.open({ logger, signal: ended.signal, untilCaughtUp: false }).catch(fail);
      const dataset = new SourceDataset(source, connection, [splits[partition]!]);
      reading.set(partition, dataset);
      try {
        yield* dataset.compute(Job.solo(job.signal), 0);
      } finally {
        reading.delete(partition);
        ended.abort();
        await connection.close().catch(fail);
      }
    },
    locate: async (job, partition, index, record) =>
      (await reading.get(partition)?.locate(job, 0, index, record)) ?? placeInPartition(partition, index),
  };
}
