import type { Membership, Term } from '../contracts/cluster.js';
import { isFenced, messageOf, MillraceError } from '../contracts/errors.js';
import { DRIVER, type Exchange } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { linkedExchange } from '../rdd/linked-exchange.js';
import { onAbort, unlessAborted, withChildController } from './abort.js';
import { closeOrWarn } from './connections.js';
import { Driver } from './driver.js';
import { digest, fingerprintOf } from './fingerprint.js';
import { fromFailure, LEAVING } from './orders.js';
import { throughOutages } from './retry.js';
import { STOPPED, type Runner, type RunOptions } from './runner.js';
import { serve } from './serve.js';
import type { Settings } from './settings.js';
import { UnfitWorker } from './team.js';
import { Worker } from './worker.js';

/** How long a change of members waits for the running batch, which is otherwise run again. */
const HAND_OVER_MS = 30_000;
/** A driver that has been replaced may fence its successor once. This many in a minute is a rival cluster. */
const MOST_FENCINGS = 5;

const TERM_OVER = new MillraceError('STOPPED', "The cluster's members have changed.");

/** Drives or serves in one term after another. Each term claims a new epoch, which shuts out whoever was left behind. */
export class ClusterMember implements Runner {
  serials: readonly number[] | undefined;
  /** Called each time it has done its share of a batch that another drives. */
  onWorked: (() => void) | undefined;
  private readonly stopping = new AbortController();
  private readonly halting = new AbortController();
  private readonly closed = new AbortController();
  private membership: Membership | undefined;
  private fencings: number[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly mayDrive = true,
  ) {}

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
    const membership = (this.membership ??= await retrying(open, clock.now() + startTimeout));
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
          const signals = { over: over.signal, leaving: leaving.signal };
          if (drives) return await this.drive(exchange, term, signals, options.untilCaughtUp, onReady);
          return await this.serve(exchange, signals, onReady);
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

  private async drive(
    exchange: Exchange,
    term: Term,
    { over, leaving }: Signals,
    untilCaughtUp: boolean,
    onReady: (serials: readonly number[]) => void,
  ): Promise<boolean> {
    const driver = new Driver(this.graph, this.settings, exchange);
    let deadline: NodeJS.Timeout | undefined;
    const handOver = (): void => {
      if (over.aborted) return;
      driver.handOver();
      if (!leaving.aborted) deadline ??= setTimeout(() => driver.halt(TERM_OVER), HAND_OVER_MS);
    };
    onAbort(over, () => {
      clearTimeout(deadline);
      driver.halt(over.reason as MillraceError);
    });
    onAbort(leaving, () => driver.stop());
    onAbort(term.ending, handOver);
    driver.team.onLeaving(over, handOver);
    try {
      await driver.run({ untilCaughtUp, patient: this.hasStarted, onStarted: () => onReady(driver.serials!) });
    } catch (error) {
      if (!(error instanceof UnfitWorker || this.outlivesFencing(error))) throw error;
      const what =
        error instanceof UnfitWorker ? `Worker ${error.worker} is turned away. ${error.code}: ${error.what}` : FENCED;
      this.settings.logger.warn({ code: (error as MillraceError).code }, what);
    }
    return driver.finished;
  }

  private async serve(
    exchange: Exchange,
    { over, leaving }: Signals,
    onReady: (serials: readonly number[]) => void,
  ): Promise<boolean> {
    const { clock, startTimeout } = this.settings;
    const deadline = clock.now() + startTimeout;
    onAbort(leaving, () => void exchange.send(DRIVER, LEAVING, { header: null }));
    const verdict = await serve(new Worker(this.graph, this.settings, exchange, over), over, {
      onPrepared: ({ state }) => onReady(state.operators.map(({ serial }) => serial)),
      onWorked: this.onWorked,
      // A newcomer that cannot reach a server would otherwise hold up the others for ever.
      givesUp: () => !this.hasStarted && clock.now() > deadline,
    });
    if (typeof verdict === 'object') throw fromFailure(verdict);
    return verdict === 'finished';
  }

  private outlivesFencing(error: unknown): boolean {
    if (!isFenced(error)) return false;
    const now = this.settings.clock.now();
    this.fencings = [...this.fencings.filter((time) => now - time < 60_000), now];
    return this.fencings.length < MOST_FENCINGS;
  }
}

const FENCED = 'Another process has claimed the checkpoint, so this member asks the cluster who drives.';

interface Signals {
  /** Aborts with a halt, when the term is broken, and when it has ended. */
  readonly over: AbortSignal;
  /** Aborts with a stop. */
  readonly leaving: AbortSignal;
}
