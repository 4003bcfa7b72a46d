import { MillraceError } from '../contracts/errors.js';
import type { Job } from './job.js';
import { digestOf, type Lineage } from './lineage.js';
import { atSite, currentSite, repeated } from './site.js';

/**
 * Keeps the workers together through one call of a `transform` function. Only such a function can make them open different
 * rounds, so before each action, and at its end, the driver checks that all are about to do the same.
 */
export class Lockstep {
  private queue: Promise<unknown> = Promise.resolve();
  private actions = 0;
  /** The others wait for a worker whose action has failed, so the function may not go on even if it catches the error. */
  private readonly failed: Promise<never>;
  private fail!: (error: unknown) => void;

  constructor(private readonly job: Job) {
    this.failed = new Promise((_, reject) => (this.fail = reject));
  }

  /** Runs the function, which gives the lineage of its result. */
  async follow(call: () => Promise<Lineage>): Promise<void> {
    const result = await Promise.race([this.failed, repeated(call)]);
    await this.queue;
    await this.agreeOn({ name: 'return', parents: [result] }, 'returned');
  }

  /** Actions run one at a time, in the order called. */
  inTurn<T>(action: Lineage, work: () => Promise<T>): Promise<T> {
    const site = currentSite();
    if (site?.inAction && site.job === this.job) throw nested(action);
    const doing = `called ${action.name}() as action ${++this.actions}`;
    const result = this.queue.then(async () => {
      await this.agreeOn(action, doing);
      return atSite({ kind: 'partition', job: this.job, inAction: true }, work);
    });
    this.queue = result;
    result.catch(this.fail);
    return result;
  }

  private async agreeOn(lineage: Lineage, doing: string): Promise<void> {
    const { job } = this;
    const known = job.stateOf(Lockstep, () => new Map<Lineage, number>());
    const own = { doing, digest: digestOf(lineage, known) };
    const all = await job.tellDriver(own);
    const worker = all.findIndex(({ digest }) => digest !== own.digest);
    if (worker >= 0) throw diverged(doing, worker, all[worker]!.doing);
    await job.awaitDriver();
  }
}

function nested({ name }: Lineage): MillraceError {
  return new MillraceError(
    'ACTION_NESTED',
    `${name}() was called from the function of another action or its operators, which runs only where the records are.`,
    { fix: `Await ${name}() first, in the transform function itself, and use its result.` },
  );
}

function diverged(onDriver: string, worker: number, there: string): MillraceError {
  const other = there === onDriver ? 'did so with other RDDs or arguments' : there;
  return new MillraceError('TRANSFORM_DIFFERS', `on the driver it ${onDriver}, but on worker ${worker} it ${other}.`, {
    fix:
      'It runs on every worker, and must take the same path on each: decide by the batch time, broadcasts and the results of ' +
      'actions, not by the clock, chance or a variable that the driver sets.',
  });
}
