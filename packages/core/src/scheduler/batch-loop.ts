import type { Journal } from '../checkpoint/journal.js';
import type { Graph } from '../dstream/graph.js';
import type { Cycle } from './cycle.js';
import { GapStops } from './gap-stops.js';
import type { Settings } from './settings.js';
import { Ticker } from './ticker.js';

/** Repeats `step` through outages, until `signal` aborts. */
export type Retrying = <T>(signal: AbortSignal, step: (signal: AbortSignal) => Promise<T>) => Promise<T>;

export interface StopSignals {
  /** Aborts whatever is not part of a planned batch. */
  readonly stopping: AbortSignal;
  /** Aborts everything. */
  readonly halting: AbortSignal;
}

/** Runs one batch after another, each at its tick. */
export class BatchLoop {
  private readonly ticker: Ticker;
  private readonly stops: GapStops;
  private lastRead: number;

  constructor(
    graph: Graph,
    private readonly settings: Settings,
    private readonly journal: Journal,
    private readonly cycle: Cycle,
    private readonly signals: StopSignals,
    private readonly retrying: Retrying,
  ) {
    this.ticker = new Ticker(settings.interval, settings.clock, settings.logger);
    this.stops = new GapStops(graph);
    this.lastRead = journal.state.lastTime ?? 0;
  }

  /** Rejects with the reason of `stopping` when that aborts. */
  async run(untilCaughtUp: boolean): Promise<void> {
    const { stopping } = this.signals;
    const time = this.journal.state.plan?.time;
    if (time !== undefined) this.settings.logger.info({ time }, `Batch ${time} was not committed, so it runs again.`);
    do await this.runBatch(stopping, stopping);
    while (!(untilCaughtUp && this.cycle.caughtUp));
  }

  /** Runs batches of these sources alone, until they hold nothing more. */
  async drain(sources: readonly number[]): Promise<void> {
    const { halting } = this.signals;
    const { clock, interval } = this.settings;
    while (await this.retrying(halting, (signal) => this.cycle.holdMore(sources, signal))) {
      // A batch may run up to one interval before its tick, so that a long interval does not hold up a stop.
      const lead = (this.journal.state.lastTime ?? 0) - clock.now();
      if (lead > 0) await clock.sleep(Math.min(lead, interval), halting);
      await this.runBatch(AbortSignal.abort(), halting, sources);
    }
  }

  private async runBatch(waiting: AbortSignal, planning: AbortSignal, only?: readonly number[]): Promise<void> {
    const { journal, cycle, ticker } = this;
    if (journal.state.plan === undefined) {
      const time = await ticker.next(journal.state.lastTime, waiting, this.stops.next(journal.state, this.lastRead));
      const readsSources = ticker.readsSources(time);
      if (readsSources) this.lastRead = time;
      await this.retrying(planning, (signal) => cycle.plan(time, readsSources ? only : [], signal));
    }
    await this.retrying(this.signals.halting, (signal) => cycle.run(signal));
    await this.retrying(this.signals.halting, (signal) => cycle.release(signal));
  }
}
