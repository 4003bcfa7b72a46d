import { MillraceError } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import type { Actions } from './actions.js';
import { collectPartition, type Chunk, type Dataset } from './dataset.js';
import { gatherEverywhere } from './gather.js';
import { Job } from './job.js';

export interface RddSettings {
  readonly partitions: number;
  readonly keyGroups: number;
  /** Keeps every operator's result, so that no function runs twice for a record. Accumulators need that. */
  readonly computeOnce: boolean;
}

export type Summarize = (job: Job, partition: number) => Promise<Chunk>;
export type Visit = (records: unknown[], partition: number, job: Job) => Promise<unknown>;

/** Where an RDD's records are, and so how its actions run. */
export interface Scope {
  /** An RDD made from several has the scope that reaches furthest. */
  readonly reach: typeof CONSTANT | typeof ON_THIS_THREAD | typeof ON_EVERY_WORKER;
  readonly settings: RddSettings;
  readonly actions: Actions;
  /** The job in which a persisted RDD keeps its records, if not in the one that reads it. */
  homeJob(): Job | undefined;
  checkAlive(): void;
  /** What `summarize` gives for each partition. */
  summarize(dataset: Dataset, summarize: Summarize): Promise<Chunk[]>;
  /** Visits the partitions that are on this worker, in order. */
  visit(dataset: Dataset, visit: Visit): Promise<void>;
}

export const [CONSTANT, ON_THIS_THREAD, ON_EVERY_WORKER] = [0, 1, 2] as const;

/** The scope of `parallelize`. Each action runs afresh. */
export function constantScope(settings: RddSettings, actions: Actions): Scope {
  return { ...localScope(settings, actions, () => Job.solo()), reach: CONSTANT };
}

/** The scope of a batch that has been brought to one thread. */
export function localScope(settings: RddSettings, actions: Actions, jobOf: () => Job): Scope {
  const summarize: Scope['summarize'] = async (dataset, each) => {
    const job = jobOf();
    await dataset.prepare(job);
    const results: Chunk[] = [];
    for (const partition of job.ownPartitions(dataset)) results.push(await each(job, partition));
    job.holdLargest(summarize, estimateSize(results));
    return results;
  };
  return {
    reach: ON_THIS_THREAD,
    settings,
    actions,
    homeJob: jobOf,
    checkAlive: () => undefined,
    summarize,
    async visit(dataset, visit) {
      await summarize(dataset, async (job, partition) => {
        const records = await collectPartition(job, dataset, partition);
        job.holdLargest(dataset, estimateSize(records));
        job.signal.throwIfAborted();
        await visit(records, partition, job);
        return [];
      });
    },
  };
}

/** The scope of one call of a `transform` function. All workers run each action together, one at a time, in the order called. */
export class BatchScope implements Scope {
  readonly reach: Scope['reach'] = ON_EVERY_WORKER;
  /** Whether an action has been called. */
  acted = false;
  private ended = false;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly settings: RddSettings,
    readonly actions: Actions,
    private readonly job: Job,
  ) {}

  homeJob(): undefined {
    return undefined;
  }

  end(): void {
    this.ended = true;
  }

  checkAlive(): void {
    if (!this.ended) return;
    throw new MillraceError(
      'RDD_EXPIRED',
      'An RDD was used after the transform function that was given it had ended.',
      {
        fix: 'To use records of earlier batches, use a window, state, or remember() and slice().',
      },
    );
  }

  summarize(dataset: Dataset, each: Summarize): Promise<Chunk[]> {
    return this.inTurn(dataset, (job) => gatherEverywhere(job, dataset, (partition) => each(job, partition)));
  }

  /** The visits come after its turn, so that they may run actions of their own. */
  async visit(dataset: Dataset, visit: Visit): Promise<void> {
    const own = await this.inTurn(dataset, async (job) => {
      const partitions = new Map<number, unknown[]>();
      for (const partition of job.ownPartitions(dataset)) {
        partitions.set(partition, await collectPartition(job, dataset, partition));
        job.heldBytes += estimateSize(partitions.get(partition));
      }
      return partitions;
    });
    for (const [partition, records] of own) {
      this.job.signal.throwIfAborted();
      await visit(records, partition, this.job);
    }
  }

  private inTurn<T>(dataset: Dataset, work: (job: Job) => Promise<T>): Promise<T> {
    this.checkAlive();
    this.acted = true;
    const result = this.queue.then(async () => {
      await dataset.prepare(this.job);
      return work(this.job);
    });
    // A worker that is alone has no rounds to keep in order, and an action inside another's operator would wait for ever.
    if (this.job.workers > 1) this.queue = result.catch(() => undefined);
    return result;
  }
}
