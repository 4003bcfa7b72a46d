import { userCodeFailed } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import { inChunks, locateInput, locateOrGuess, overPartitions, type Chunk, type Dataset } from './dataset.js';
import type { Job } from './job.js';
import type { Operator } from './steps.js';

/** By partition. */
interface Results {
  readonly results: unknown[][];
  /** The inputs, if the job keeps a trail. */
  readonly traced: Chunk[][];
}

interface Failure {
  readonly partition: number;
  readonly index: number;
  readonly record: unknown;
  readonly cause: unknown;
}

/**
 * Makes all of this worker's calls before any result is used. So small partitions share the concurrency, and no sink
 * holds a transaction open while it waits for a look-up.
 */
export function mapAsync(parent: Dataset, call: Operator, concurrency: number): Dataset {
  const resultsOf = (job: Job): Promise<Results> => job.once(dataset, () => callAll(job, parent, call, concurrency));
  const dataset: Dataset = {
    ...overPartitions(parent, async function* (job, partition) {
      const { results, traced } = await resultsOf(job);
      if (job.trail === undefined) {
        yield* inChunks(results[partition]!);
        return;
      }
      let start = 0;
      for (const chunk of traced[partition]!) {
        const made = results[partition]!.slice(start, (start += chunk.length));
        job.trail.extend(made, chunk);
        yield made;
      }
    }),
    prepare: async (job) => void (await resultsOf(job)),
    locate: (job, partition, index) => locateInput(job, parent, partition, index, call.label),
  };
  return dataset;
}

async function callAll(job: Job, parent: Dataset, { label, fn }: Operator, concurrency: number): Promise<Results> {
  await parent.prepare(job);
  const results: unknown[][] = [];
  const traced: Chunk[][] = [];
  let failure: Failure | undefined;
  let running = 0;
  let wake = (): void => undefined;
  const oneEnds = (): Promise<void> => new Promise((resolve) => (wake = resolve));
  const call = async (partition: number, index: number, record: unknown): Promise<void> => {
    running++;
    try {
      results[partition]![index] = await fn(record);
    } catch (cause) {
      failure ??= { partition, index, record, cause };
    }
    running--;
    wake();
  };
  const startAll = async (): Promise<void> => {
    for (const partition of job.ownPartitions(parent)) {
      const own: unknown[] = (results[partition] = []);
      traced[partition] = [];
      for await (const chunk of parent.compute(job, partition)) {
        if (job.trail !== undefined) traced[partition].push(chunk);
        for (const record of chunk) {
          while (running >= concurrency) await oneEnds();
          job.signal.throwIfAborted();
          if (failure !== undefined) return;
          void call(partition, own.push(undefined) - 1, record);
        }
      }
    }
  };
  try {
    await startAll();
  } finally {
    // A call that outlived its attempt would run beside those of the next.
    while (running > 0) await oneEnds();
  }
  if (failure !== undefined) {
    const { partition, index, record, cause } = failure;
    throw userCodeFailed(label, await locateOrGuess(job, parent, partition, index, record), cause);
  }
  for (const own of Object.values(results)) job.heldBytes += estimateSize(own);
  for (const chunk of traced.flat()) job.heldBytes += estimateSize(chunk);
  return { results, traced };
}
