import { estimateSize } from '../data/estimate-size.js';
import type { Actions } from './actions.js';
import { collectPartition, type Chunk, type Dataset } from './dataset.js';
import { Job } from './job.js';
import type { Lineage } from './lineage.js';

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
  runnerOf(action: Lineage): ActionRunner;
}

export interface ActionRunner {
  readonly settings: RddSettings;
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
  const summarize: ActionRunner['summarize'] = async (dataset, each) => {
    const job = jobOf();
    await dataset.prepare(job);
    const results: Chunk[] = [];
    for (const partition of job.ownPartitions(dataset)) results.push(await each(job, partition));
    job.holdLargest(summarize, estimateSize(results));
    return results;
  };
  const runner: ActionRunner = {
    settings,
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
  return {
    reach: ON_THIS_THREAD,
    settings,
    actions,
    homeJob: jobOf,
    checkAlive: () => undefined,
    runnerOf: () => runner,
  };
}
