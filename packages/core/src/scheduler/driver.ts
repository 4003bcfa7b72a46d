import { Journal } from '../checkpoint/journal.js';
import { resume } from '../checkpoint/resume.js';
import { Catalog } from '../checkpoint/state/catalog.js';
import { MillraceError } from '../contracts/errors.js';
import type { Exchange } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from './abort.js';
import { systemClock } from './clock.js';
import { Cycle } from './cycle.js';
import { DriverState } from './driver-state.js';
import { GapStops } from './gap-stops.js';
import { logEditedOperators, logGuarantee, logPendingWindows, warnOfTwins } from './notices.js';
import { nudgeThreadPool } from './pool-nudge.js';
import { checkProgram, outlineOf } from './program.js';
import { throughOutages } from './retry.js';
import { storeOf, type Settings } from './settings.js';
import { Team } from './team.js';
import { Ticker } from './ticker.js';
import { Worker } from './worker.js';

export interface RunOptions {
  readonly untilCaughtUp: boolean;
  readonly onStarted: () => void;
}

/** Decides when batches run, retries them through outages, and stops. */
export class Driver {
  /** Aborts whatever is not part of a planned batch. */
  private readonly stopping = new AbortController();
  /** Aborts everything. */
  private readonly halting = new AbortController();
  private readonly team: Team;

  private journal: Journal | undefined;
  private cycle: Cycle | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    exchange: Exchange,
  ) {
    this.team = new Team(new Worker(graph, settings, exchange, this.halting.signal));
  }

  /** Of the program's stateful operators, in order. Undefined until the checkpoint is open. */
  get serials(): number[] | undefined {
    return this.journal?.state.operators.map(({ serial }) => serial);
  }

  /** Lets a planned batch finish, and plans no other. */
  stop(): void {
    this.stopping.abort(STOPPED);
  }

  /** Leaves a planned batch for the next start. `run` rejects with `failure`, if there is one. */
  halt(failure: MillraceError = STOPPED): void {
    this.stop();
    this.halting.abort(failure);
  }

  /** Resolves once the pipeline has stopped and closed everything. */
  async run({ untilCaughtUp, onStarted }: RunOptions): Promise<void> {
    // A test that brings its own clock expects no timers.
    const stopNudging = this.settings.clock === systemClock ? nudgeThreadPool() : undefined;
    try {
      checkProgram(this.graph, this.settings);
      const { clock, startTimeout } = this.settings;
      await this.retrying(
        this.stopping.signal,
        (signal) => this.begin(untilCaughtUp, signal),
        clock.now() + startTimeout,
      );
      logGuarantee(this.graph, this.settings);
      warnOfTwins(this.journal!.state, this.settings);
      logEditedOperators(this.journal!.found, this.journal!.state, this.settings);
      onStarted();
      this.settings.events.emit('streamingStarted', { time: clock.now() });
      await this.runBatches(this.journal!, this.cycle!, untilCaughtUp).finally(() =>
        logPendingWindows(this.journal!.state, this.settings),
      );
    } catch (error) {
      if (error === STOPPED) return;
      if (!this.halting.signal.aborted) await this.checkNotFenced();
      throw error;
    } finally {
      await this.team.dismiss().finally(stopNudging);
    }
  }

  private async begin(untilCaughtUp: boolean, signal: AbortSignal): Promise<void> {
    const { graph, settings } = this;
    const { description } = storeOf(settings);
    const connection = await this.team.local.checkpoint();
    const outline = outlineOf(graph, settings.name);
    this.journal ??= await Journal.open(
      connection,
      description,
      (saved) => resume(saved, outline, settings.acknowledged),
      signal,
    );
    if (this.cycle === undefined) {
      const catalog = await Catalog.open(connection, this.journal.state.operators, description);
      const state = new DriverState(graph, this.journal, connection, catalog);
      this.cycle = new Cycle(graph, settings, this.team, this.journal, state, untilCaughtUp);
    }
    await this.cycle.begin(signal);
  }

  private async runBatches(journal: Journal, cycle: Cycle, untilCaughtUp: boolean): Promise<void> {
    const { interval, clock, logger } = this.settings;
    const ticker = new Ticker(interval, clock, logger);
    const stops = new GapStops(this.graph);
    let lastRead = journal.state.lastTime ?? 0;
    const unfinished = journal.state.plan?.time;
    if (unfinished !== undefined)
      logger.info({ time: unfinished }, `Batch ${unfinished} was not committed, so it runs again.`);
    do {
      if (journal.state.plan === undefined) {
        const time = await ticker.next(
          journal.state.lastTime,
          this.stopping.signal,
          stops.next(journal.state, lastRead),
        );
        const readsSources = ticker.readsSources(time);
        if (readsSources) lastRead = time;
        await this.retrying(this.stopping.signal, (signal) => cycle.plan(time, readsSources, signal));
      }
      await this.retrying(this.halting.signal, (signal) => cycle.run(signal));
      await this.retrying(this.halting.signal, (signal) => cycle.release(signal));
    } while (!(untilCaughtUp && cycle.caughtUp));
  }

  private retrying(
    signal: AbortSignal,
    step: (signal: AbortSignal) => Promise<void>,
    deadline?: number,
  ): Promise<void> {
    const recover = async (): Promise<void> => {
      await this.cycle?.disconnect();
      await this.checkNotFenced();
    };
    return throughOutages(this.settings, { signal, deadline, recover }, () =>
      unlessAborted(step(signal), this.halting.signal),
    );
  }

  /** A process that has been replaced meets all sorts of errors, and this is the one that explains them. */
  private async checkNotFenced(): Promise<void> {
    if (this.journal === undefined) return;
    await unlessAborted(this.journal.checkEpoch(), this.halting.signal).catch((error: unknown) => {
      if (error instanceof MillraceError && error.code === 'FENCED') throw error;
    });
  }
}

const STOPPED = new MillraceError('STOPPED', 'The context has been stopped.');
