import { Journal } from '../checkpoint/journal.js';
import { resume } from '../checkpoint/resume.js';
import { Catalog } from '../checkpoint/state/catalog.js';
import { MillraceError } from '../contracts/errors.js';
import type { Exchange } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from './abort.js';
import { BatchLoop } from './batch-loop.js';
import { systemClock } from './clock.js';
import { Cycle } from './cycle.js';
import { DriverState } from './driver-state.js';
import { Intakes } from './intakes.js';
import { logEditedOperators, logGuarantee, logPendingWindows, warnOfTwins } from './notices.js';
import { nudgeThreadPool } from './pool-nudge.js';
import { checkProgram, outlineOf } from './program.js';
import { throughOutages } from './retry.js';
import { storeOf, type Settings } from './settings.js';
import { Team } from './team.js';

import { Worker } from './worker.js';

export interface RunOptions {
  readonly untilCaughtUp: boolean;
  readonly onStarted: () => void;
}

/** Starts a pipeline, sees it through outages, and stops it. */
export class Driver {
  /** Aborts whatever is not part of a planned batch. */
  private readonly stopping = new AbortController();
  /** Aborts everything. */
  private readonly halting = new AbortController();
  private readonly team: Team;
  private readonly intakes: Intakes;

  private journal: Journal | undefined;
  private cycle: Cycle | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    exchange: Exchange,
  ) {
    this.intakes = new Intakes(graph, settings);
    this.team = new Team(new Worker(graph, settings, exchange, this.halting.signal, this.intakes.bySource));
  }

  /** Of the program's stateful operators, in order. Undefined until the checkpoint is open. */
  get serials(): number[] | undefined {
    return this.journal?.state.operators.map(({ serial }) => serial);
  }

  /** Lets a planned batch finish, and plans others only for what receivers have taken in. */
  stop(): void {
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
    // A test that brings its own clock expects no timers.
    const stopNudging = this.settings.clock === systemClock ? nudgeThreadPool() : undefined;
    try {
      checkProgram(this.graph, this.settings);
      const { clock, startTimeout } = this.settings;
      await this.retrying(
        this.stopping.signal,
        (signal) => this.begin(options.untilCaughtUp, signal),
        clock.now() + startTimeout,
      );
      await this.runBatches(options).finally(() => logPendingWindows(this.journal!.state, this.settings));
    } catch (error) {
      if (error === STOPPED) return;
      if (!this.halting.signal.aborted) await this.checkNotFenced();
      throw error;
    } finally {
      await this.intakes.close();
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
    try {
      if (intakes.bySource.size > 0) await this.startIntakes();
      logGuarantee(graph, settings);
      warnOfTwins(this.journal!.state, settings);
      logEditedOperators(this.journal!.found, this.journal!.state, settings);
      onStarted();
      settings.events.emit('streamingStarted', { time: settings.clock.now() });
      await loop.run(untilCaughtUp);
    } catch (error) {
      if (error !== STOPPED) throw error;
    }
    if (!intakes.started) return;
    signals.halting.throwIfAborted();
    await unlessAborted(intakes.drain(), signals.halting);
    await loop.drain([...intakes.bySource.keys()]);
  }

  private startIntakes(): Promise<void> {
    this.stopping.signal.throwIfAborted();
    return unlessAborted(this.intakes.start(), this.stopping.signal);
  }

  private retrying<T>(signal: AbortSignal, step: (signal: AbortSignal) => Promise<T>, deadline?: number): Promise<T> {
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
