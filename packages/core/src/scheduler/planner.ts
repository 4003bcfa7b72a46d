import type { JournalState } from '../checkpoint/journal-state.js';
import type { SourcePlan } from '../contracts/source.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from './abort.js';
import type { Report } from './assignment.js';
import { BatchSizer } from './batch-sizer.js';
import { callConnector, type Connections } from './connections.js';
import { RateLimit } from './rate-limit.js';
import type { Settings } from './settings.js';
import { checkIsJson, checkPlan } from './source-checks.js';

type Sources = JournalState['sources'];
/** By the source's index. */
export type Plans = ReadonlyMap<number, SourcePlan>;

/** The driver's dealings with the sources: how much each may give, and how far each has come. */
export class Planner {
  private readonly sizer: BatchSizer;
  private readonly rates: (RateLimit | undefined)[];
  private readonly read: number[];
  private readonly behind: Set<number>;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
  ) {
    const { interval } = settings;
    this.sizer = new BatchSizer(interval, settings.maxRecordsPerBatch);
    this.rates = graph.sources.map(({ maxRate = settings.maxRate }) =>
      maxRate === undefined ? undefined : new RateLimit(maxRate, interval),
    );
    this.read = graph.sourcesRead();
    this.behind = new Set(this.read);
  }

  /** Whether every source has, at some time, planned all that it held. */
  get caughtUp(): boolean {
    return this.behind.size === 0;
  }

  /** Gives each new source the position where it begins. */
  async withPositions(saved: Sources, connections: Connections, signal: AbortSignal): Promise<Sources> {
    const sources = [...saved];
    for (const index of this.read.filter((index) => sources[index]!.position === undefined)) {
      const position = await this.ask(index, signal, () => connections.sources[index]!.firstPosition());
      checkIsJson(this.graph.sources[index]!.source, position);
      sources[index] = { ...sources[index]!, position };
    }
    return sources;
  }

  async plan(
    saved: Sources,
    connections: Connections,
    signal: AbortSignal,
    indexes: readonly number[] = this.read,
  ): Promise<Plans> {
    const plans = new Map<number, SourcePlan>();
    const now = this.settings.clock.now();
    for (const index of indexes) {
      const limit = Math.min(this.sizer.limit, this.rates[index]?.allowance(now) ?? Infinity);
      if (limit > 0) plans.set(index, await this.planOne(index, limit, saved, connections, signal));
    }
    return plans;
  }

  /** Asks for plans that are not kept. */
  async holdMore(
    indexes: readonly number[],
    saved: Sources,
    connections: Connections,
    signal: AbortSignal,
  ): Promise<boolean> {
    for (const index of indexes) {
      const { records, caughtUp } = await this.planOne(index, 1, saved, connections, signal);
      if (records > 0 || !caughtUp) return true;
    }
    return false;
  }

  /** Call it once the plans are stored. */
  adopt(plans: Plans): void {
    for (const [index, { caughtUp, records }] of plans) {
      if (caughtUp) this.behind.delete(index);
      this.rates[index]?.spend(records);
    }
  }

  /** Learns from a batch's first attempt. */
  observe(plans: Plans, reports: readonly Report[], milliseconds: number, schedulingDelay: number): void {
    const records = Math.max(0, ...[...plans.values()].map((plan) => plan.records));
    const read = reports.flatMap((report) => report.recordsRead).reduce((a, b) => a + b, 0);
    const carried = reports.reduce((sum, report) => sum + report.carriedRecords, 0);
    const held = Math.max(...reports.map((report) => report.heldBytes));
    this.sizer.observe({
      records,
      milliseconds,
      schedulingDelay,
      // Only the new records' share would be less in a smaller batch.
      heldBytes: carried === 0 ? held : (held * read) / (read + carried),
      caughtUp: [...plans.values()].every((plan) => plan.caughtUp),
    });
  }

  /** Tells the sources that they may forget what is committed. */
  async release(saved: Sources, connections: Connections, signal: AbortSignal): Promise<void> {
    for (const index of this.read) {
      await this.ask(index, signal, () => connections.sources[index]!.committed?.(saved[index]!.position!));
    }
  }

  private async planOne(
    index: number,
    limit: number,
    saved: Sources,
    connections: Connections,
    signal: AbortSignal,
  ): Promise<SourcePlan> {
    const plan = await this.ask(index, signal, () =>
      connections.sources[index]!.plan(structuredClone(saved[index]!.position!), limit),
    );
    checkPlan(this.graph.sources[index]!.source, plan);
    return plan;
  }

  private ask<T>(index: number, signal: AbortSignal, call: () => Promise<T> | T): Promise<T> {
    return unlessAborted(callConnector(this.graph.sources[index]!.source, call), signal);
  }
}
