import { MillraceError } from '../contracts/errors.js';
import { estimateSize } from '../data/estimate-size.js';
import type { Actions } from './actions.js';
import { collectPartition, type Dataset } from './dataset.js';
import { gatherEverywhere } from './gather.js';
import type { Job } from './job.js';
import type { Lineage } from './lineage.js';
import { Lockstep } from './lockstep.js';
import { ON_EVERY_WORKER, type ActionRunner, type RddSettings, type Scope, type Visit } from './scope.js';

/** The scope of one call of a `transform` function. All workers run each action together. */
export class BatchScope implements Scope {
  readonly reach: Scope['reach'] = ON_EVERY_WORKER;
  /** Whether an action has been called. */
  acted = false;
  private ended = false;
  private readonly lockstep: Lockstep | undefined;

  constructor(
    readonly settings: RddSettings,
    readonly actions: Actions,
    private readonly job: Job,
  ) {
    this.lockstep = job.shared ? new Lockstep(job) : undefined;
  }

  homeJob(): undefined {
    return undefined;
  }

  /** Runs the function, whose RDDs then expire. It gives the lineage of its result. */
  async run(call: () => Promise<Lineage>): Promise<void> {
    const calling = (): Promise<Lineage> => call().finally(() => (this.ended = true));
    await (this.lockstep?.follow(calling) ?? calling());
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

  runnerOf(action: Lineage): ActionRunner {
    const { job, settings } = this;
    const act = <T>(dataset: Dataset, work: () => Promise<T>): Promise<T> => {
      this.checkAlive();
      this.acted = true;
      const prepareAndWork = (): Promise<T> => dataset.prepare(job).then(work);
      return this.lockstep?.inTurn(action, prepareAndWork) ?? Promise.resolve().then(prepareAndWork);
    };
    return {
      settings,
      summarize: (dataset, each) =>
        act(dataset, () => gatherEverywhere(job, dataset, (partition) => each(job, partition))),
      visit: async (dataset, visit) => act(dataset, () => this.visit(dataset, visit)),
    };
  }

  /** Resolves once every partition has been visited, wherever it is. */
  private async visit(dataset: Dataset, visit: Visit): Promise<void> {
    const { job } = this;
    const own = new Map<number, unknown[]>();
    for (const partition of job.ownPartitions(dataset)) {
      own.set(partition, await collectPartition(job, dataset, partition));
      job.heldBytes += estimateSize(own.get(partition));
    }
    for (const [partition, records] of own) {
      job.signal.throwIfAborted();
      await visit(records, partition, job);
    }
    await job.awaitWorkers();
    await job.awaitDriver();
  }
}
