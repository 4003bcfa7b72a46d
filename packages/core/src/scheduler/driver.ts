import { Journal } from '../checkpoint/journal.js';
import { resume } from '../checkpoint/resume.js';
import { Catalog } from '../checkpoint/state/catalog.js';
import { isFenced, isOutage, type MillraceError } from '../contracts/errors.js';
import type { Exchange } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from './abort.js';
import { BatchLoop } from './batch-loop.js';
import { Cycle } from './cycle.js';
import { DriverState } from './driver-state.js';
import { Intakes } from './intakes.js';
import { logEditedOperators, logGuarantee, logPendingWindows, warnOfTwins } from './notices.js';
import { toFailure, type Verdict } from './orders.js';
import { outlineOf } from './program.js';
import { throughOutages } from './retry.js';
import { callRoll, checkSeesCheckpoint } from './roll-call.js';
import { STOPPED, type Runner, type RunOptions } from './runner.js';
import { storeOf, type Settings } from './settings.js';
import { Team } from './team.js';
import { UnfitWorker, WorkerOutage } from './worker-failures.js';
import { Worker } from './worker.js';

/** Starts a pipeline, sees it through outages, and stops it. */
export class Driver implements Runner {
  readonly team: Team;
  /** Whether it ended because the sources had caught up. */
  finished = false;
  /** Whether it failed, and could not learn if its epoch still stood. */
  mayBeReplaced = false;
  /** Aborts whatever is not part of a planned batch. */
  private readonly stopping = new AbortController();
  /** Aborts everything. */
  private readonly halting = new AbortController();
  private readonly intakes: Intakes;
  private started = false;
  private drains = false;
  private journal: Journal | undefined;
  private cycle: Cycle | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    exchange: Exchange,
  ) {
    this.intakes = new Intakes(graph, settings);
    this.team = new Team(
      new Worker(graph, settings, exchange, this.halting.signal, this.intakes.bySource),
      this.halting.signal,
    );
  }

  /** Of the program's stateful operators, in order. Undefined until the checkpoint is open. */
  get serials(): number[] | undefined {
    return this.journal?.state.operators.map(({ serial }) => serial);
  }

  /** Lets a planned batch finish, and plans others only for what receivers have taken in. */
  stop(): void {
    this.drains = true;
    this.handOver();
  }

  /** Lets a planned batch finish. What receivers have taken in stays in the checkpoint, for the next driver. */
  handOver(): void {
    this.stopping.abort(STOPPED);
    // A failure is reported once the running batch has ended.
    this.intakes.drain().catch(() => undefined);
  }

  /** Leaves a planned batch for the next start. `run` rejects with `failure`, if there is one. */
  halt(failure: MillraceError = STOPPED): void {
    this.stopping.abort(STOPPED);
    this.halting.abort(failure);
  }

  /** Resolves once the pipeline has stopped and closed everything. */
  async run(options: RunOptions): Promise<void> {
    let failure: unknown;
    try {
      const { clock, startTimeout } = this.settings;
      await this.retrying(
        this.stopping.signal,
        (signal) => this.begin(options.untilCaughtUp, signal),
        options.patient === true ? Infinity : clock.now() + startTimeout,
      );
      await this.runBatches(options).finally(() => logPendingWindows(this.journal!.state, this.settings));
    } catch (error) {
      if (error === STOPPED) return;
      failure = await this.explain(error);
      throw failure;
    } finally {
      await this.intakes.close();
      const operators = this.journal?.state.operators.map(({ value }) => ({ value }));
      await this.team.dismiss((worker) => this.verdictFor(worker, failure), operators && { operators });
    }
  }

  /** What would fail on any driver stops every member. What may be one member's own trouble stops only that one. */
  private verdictFor(worker: number, failure: unknown): Verdict {
    if (failure === undefined) return this.finished ? 'finished' : 'regroup';
    if (this.mayBeReplaced || isFenced(failure)) return 'regroup';
    const isTold = failure instanceof UnfitWorker ? failure.worker === worker : this.started;
    return isTold ? toFailure(failure) : 'regroup';
  }

  private async begin(untilCaughtUp: boolean, signal: AbortSignal): Promise<void> {
    const { graph, settings } = this;
    const { description } = storeOf(settings);
    const connection = await this.team.local.checkpoint();
    const outline = outlineOf(graph, settings.name);
    const isShared = settings.cluster !== undefined && this.team.local.exchange.workers > 1;
    if (isShared && this.journal === undefined) await checkSeesCheckpoint(this.team, description, signal);
    this.journal ??= await Journal.open(
      connection,
      description,
      (saved) => resume(saved, outline, settings.acknowledged),
      signal,
    );
    if (this.cycle === undefined) {
      if (isShared) await callRoll(this.team, this.journal.epoch, signal);
      const catalog = await Catalog.open(connection, this.journal.state.operators, description);
      const state = new DriverState(graph, this.journal, connection, catalog);
      this.cycle = new Cycle(graph, settings, this.team, this.journal, state, untilCaughtUp);
    }
    await this.intakes.create(this.journal, connection, untilCaughtUp);
    await this.cycle.begin(signal);
    await this.intakes.warnOfUnread(this.journal, connection);
  }

  private async runBatches({ untilCaughtUp, onStarted }: RunOptions): Promise<void> {
    const { graph, settings, intakes } = this;
    const signals = { stopping: this.stopping.signal, halting: this.halting.signal };
    const loop = new BatchLoop(graph, settings, this.journal!, this.cycle!, signals, (signal, step) =>
      this.retrying(signal, step),
    );
    let caughtUp = false;
    try {
      if (intakes.bySource.size > 0) await this.startIntakes();
      logGuarantee(graph, settings);
      warnOfTwins(this.journal!.state, settings);
      logEditedOperators(this.journal!.found, this.journal!.state, settings);
      this.started = true;
      onStarted();
      await loop.run(untilCaughtUp);
      caughtUp = true;
    } catch (error) {
      if (error !== STOPPED) throw error;
    }
    if (intakes.started) {
      signals.halting.throwIfAborted();
      await unlessAborted(intakes.drain(), signals.halting);
      if (caughtUp || this.drains) await loop.drain([...intakes.bySource.keys()]);
    }
    this.finished = caughtUp;
  }

  private startIntakes(): Promise<void> {
    this.stopping.signal.throwIfAborted();
    return unlessAborted(this.intakes.start(), this.stopping.signal);
  }

  private retrying<T>(signal: AbortSignal, step: (signal: AbortSignal) => Promise<T>, deadline?: number): Promise<T> {
    const recover = async (): Promise<void> => {
      await this.cycle?.disconnect();
      const doubt = await this.checkEpoch();
      if (isFenced(doubt)) throw doubt;
    };
    // The pool limits its threads' deaths. A member of a cluster gives up by itself, and must not take the driver along.
    const isExempt = (outage: MillraceError): boolean =>
      outage.code === 'WORKER_DIED' || (outage instanceof WorkerOutage && this.settings.cluster !== undefined);
    return throughOutages(this.settings, { signal, deadline, isExempt, recover }, () =>
      unlessAborted(step(signal), this.halting.signal),
    );
  }

  /** A process that has been replaced meets all sorts of errors, and being fenced is the one that explains them. */
  private async explain(error: unknown): Promise<unknown> {
    const { signal } = this.halting;
    const doubt = signal.aborted ? undefined : await this.checkEpoch();
    this.mayBeReplaced = signal.aborted || (isOutage(doubt) && !isOutage(error));
    return isFenced(doubt) ? doubt : error;
  }

  /** Gives the error with which the check fails, if it does. */
  private async checkEpoch(): Promise<unknown> {
    if (this.journal === undefined) return undefined;
    return unlessAborted(this.journal.checkEpoch(), this.halting.signal).catch((error: unknown) => error);
  }
}
