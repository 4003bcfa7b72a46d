import type { Membership, Term } from '../contracts/cluster.js';
import { messageOf, type MillraceError } from '../contracts/errors.js';
import { DRIVER } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { linkedExchange } from '../rdd/linked-exchange.js';
import { onAbort, unlessAborted, withChildController } from './abort.js';
import { closeOrWarn } from './connections.js';
import { digest, fingerprintOf } from './fingerprint.js';
import { fromFailure, LEAVING } from './orders.js';
import { throughOutages } from './retry.js';
import { STOPPED, type Runner, type RunOptions } from './runner.js';
import { serve } from './serve.js';
import type { Settings } from './settings.js';
import { TERM_OVER, TermDriver, type Part } from './term-driver.js';
import { Worker } from './worker.js';

/** Drives or serves in one term after another. Each term claims a new epoch, which shuts out whoever was left behind. */
export class ClusterMember implements Runner {
  serials: readonly number[] | undefined;
  mayPrecedeJournal = true;
  /** Called each time it has done its share of a batch that another drives. */
  onWorked: (() => void) | undefined;
  private readonly stopping = new AbortController();
  private readonly halting = new AbortController();
  private readonly closed = new AbortController();
  private readonly driver: TermDriver;
  private membership: Membership | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly mayDrive = true,
  ) {
    this.driver = new TermDriver(graph, settings);
  }

  /** Leaves after the running batch. The others go on. */
  stop(): void {
    this.stopping.abort(STOPPED);
  }

  halt(failure: MillraceError = STOPPED): void {
    this.halting.abort(failure);
    this.stop();
  }

  async run(options: RunOptions): Promise<void> {
    try {
      for (let finished = false; !finished && !this.stopping.signal.aborted;) {
        finished = await this.takePart(await this.nextTerm(options.untilCaughtUp), options);
      }
    } catch (error) {
      if (error !== STOPPED) throw error;
    } finally {
      if (this.membership) await closeOrWarn(this.membership, 'The membership of the cluster', this.settings.logger);
      this.closed.abort(STOPPED);
    }
  }

  private get hasStarted(): boolean {
    return this.serials !== undefined;
  }

  private async nextTerm(untilCaughtUp: boolean): Promise<Term> {
    const { signal } = this.stopping;
    const { clock, startTimeout, cluster, name, logger, sessionTimeout } = this.settings;
    const open = (): Promise<Membership> => {
      const aspects = { ...fingerprintOf(this.graph, this.settings), '--until-caught-up': untilCaughtUp };
      const program = Object.fromEntries(Object.entries(aspects).map(([aspect, lines]) => [aspect, digest(lines)]));
      const { mayDrive, closed } = this;
      return cluster!.open({ pipeline: name!, logger, sessionTimeout, program, mayDrive, signal: closed.signal });
    };
    const retrying = <T>(step: () => Promise<T>, deadline?: number): Promise<T> =>
      throughOutages(this.settings, { signal, deadline, recover: () => Promise.resolve() }, () =>
        unlessAborted(step(), signal),
      );
    if (this.membership === undefined) {
      this.membership = await retrying(open, clock.now() + startTimeout);
      const wait = 'That waits for the running batch, and for the session timeout of a member that has died.';
      if (this.mayDrive) logger.info({}, `Joining the cluster on ${cluster!.description}. ${wait}`);
    }
    const { membership } = this;
    return retrying(() => membership.nextTerm(signal));
  }

  /** Gives whether the pipeline has finished. */
  private takePart(term: Term, options: RunOptions): Promise<boolean> {
    const { logger, events, clock, cluster, spillAfterBytes } = this.settings;
    const { worker, workers } = term;
    const drives = worker === DRIVER;
    let announced = false;
    const onReady = (serials: readonly number[]): void => {
      if (announced) return;
      announced = true;
      this.serials = serials;
      if (drives) this.mayPrecedeJournal = false;
      const role = drives ? 'the driver' : `worker ${worker}`;
      const team = workers === 1 ? 'alone' : `with ${workers} workers in all`;
      logger.info({ worker, workers }, `This member is ${role}, ${team}, on ${cluster!.description}.`);
      options.onStarted();
      events.emit('clusterChanged', { time: clock.now(), workers, drives });
    };
    return withChildController(this.halting.signal, (over) =>
      withChildController(this.stopping.signal, async (leaving) => {
        onAbort(term.broken, () => {
          if (over.signal.aborted) return;
          logger.warn({}, `${messageOf(term.broken.reason)} The members go back to the last commit.`);
          over.abort(TERM_OVER);
        });
        const exchange = linkedExchange(term, spillAfterBytes);
        try {
          const signals = { over: over.signal, leaving: leaving.signal, ending: term.ending };
          const part = {
            ...signals,
            exchange,
            onReady,
            untilCaughtUp: options.untilCaughtUp,
            patient: this.hasStarted,
          };
          return await (drives ? this.driver.drive(part) : this.serve(part));
        } catch (error) {
          if (error === TERM_OVER) return false;
          throw error;
        } finally {
          over.abort(TERM_OVER);
          exchange.discard(() => true);
        }
      }),
    );
  }

  private async serve({ exchange, over, leaving, onReady }: Part): Promise<boolean> {
    const { clock, startTimeout } = this.settings;
    let firstOutage: number | undefined;
    onAbort(leaving, () => void exchange.send(DRIVER, LEAVING, { header: null }));
    const verdict = await serve(new Worker(this.graph, this.settings, exchange, over), over, {
      onPrepared: ({ state }) => onReady(state.operators.map(({ serial }) => serial)),
      onWorked: () => {
        this.mayPrecedeJournal = false;
        this.onWorked?.();
      },
      // A newcomer that cannot reach a server would otherwise hold up the others for ever.
      givesUp: () => !this.hasStarted && clock.now() - (firstOutage ??= clock.now()) >= startTimeout,
    });
    if (typeof verdict === 'object') throw fromFailure(verdict);
    return verdict === 'finished';
  }
}
