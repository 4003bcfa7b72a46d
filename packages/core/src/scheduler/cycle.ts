import type { Journal } from '../checkpoint/journal.js';
import type { Plan } from '../checkpoint/journal-state.js';
import { isAhead, reconcile } from '../checkpoint/ledger.js';
import type { LedgerEntry } from '../contracts/sink.js';
import type { SourcePlan } from '../contracts/source.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from './abort.js';
import type { Identity, LedgerExpectations } from './assignment.js';
import { BatchSizer } from './batch-sizer.js';
import { callConnector, type Connections } from './connections.js';
import type { Settings } from './settings.js';
import { newestBatch, readLedgers } from './sink-history.js';
import { checkIsJson, checkPlan } from './source-checks.js';
import type { Team } from './team.js';

/** The steps in the life of a batch. Any of them may be called again after an outage. */
export class Cycle {
  private readonly identity: Identity;
  private readonly sizer: BatchSizer;
  private readonly read: number[];
  private readonly behind: Set<number>;
  private session: { connections: Connections; ledgers: Map<string, readonly LedgerEntry[]> } | undefined;
  private attempts = 0;
  /** Set from planning until the first attempt. */
  private fresh: { began: number; records: number } | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly team: Team,
    private readonly journal: Journal,
    untilCaughtUp: boolean,
  ) {
    const { id, keyGroups, sources, outputs } = journal.state;
    this.identity = {
      pipeline: settings.name ?? id,
      checkpoint: settings.store === undefined ? undefined : { id, epoch: journal.epoch },
      keyGroups,
      sources: sources.slice(0, graph.sources.length).map(({ key }) => key),
      outputs: outputs.slice(0, graph.outputs.length).map(({ key }) => key),
      untilCaughtUp,
    };
    this.sizer = new BatchSizer(settings.interval, settings.maxRecordsPerBatch);
    this.read = graph.sourcesRead();
    this.behind = new Set(this.read);
  }

  /** Whether every source has, at some time, planned all that it held. */
  get caughtUp(): boolean {
    return this.behind.size === 0;
  }

  /** Connects, and saves where new sources begin. */
  async begin(signal: AbortSignal): Promise<void> {
    const connections = await this.connect(signal);
    const sources = [...this.journal.state.sources];
    for (const index of this.read.filter((index) => sources[index]!.position === undefined)) {
      const position = await this.ask(index, signal, () => connections.sources[index]!.firstPosition());
      checkIsJson(this.graph.sources[index]!.source, position);
      sources[index] = { ...sources[index]!, position };
    }
    await this.journal.save({ sources });
  }

  async disconnect(): Promise<void> {
    this.session = undefined;
    await this.team.disconnect();
  }

  async plan(time: number, signal: AbortSignal): Promise<void> {
    const connections = await this.connect(signal);
    const began = this.settings.clock.now();
    const plans = new Map<number, SourcePlan>();
    for (const index of this.read) {
      const { position } = this.journal.state.sources[index]!;
      const plan = await this.ask(index, signal, () =>
        connections.sources[index]!.plan(structuredClone(position!), this.sizer.limit),
      );
      checkPlan(this.graph.sources[index]!.source, plan);
      plans.set(index, plan);
    }
    const { partitions } = this.settings;
    await this.journal.plan({
      time,
      partitions,
      pipeline: this.identity.pipeline,
      shuffles: Object.fromEntries(
        this.graph.outputs.flatMap(({ stream: { lastShuffle } }, index) =>
          lastShuffle === undefined ? [] : [[this.identity.outputs[index]!, lastShuffle.partitions ?? partitions]],
        ),
      ),
      sources: Object.fromEntries(
        [...plans].map(([index, { splits, position }]) => [this.identity.sources[index]!, { splits, position }]),
      ),
    });
    for (const [index, { caughtUp }] of plans) if (caughtUp) this.behind.delete(index);
    this.fresh = { began, records: Math.max(0, ...[...plans.values()].map(({ records }) => records)) };
  }

  /** Runs the planned batch and commits it. */
  async run(signal: AbortSignal): Promise<void> {
    await this.connect(signal);
    const { journal, identity, fresh } = this;
    const plan = journal.state.plan!;
    this.fresh = undefined;
    const reports = await this.team.run(
      {
        identity,
        plan,
        attempt: `${journal.epoch}.${++this.attempts}`,
        replay: fresh === undefined,
        ledgers: identity.outputs.map((_, index) => this.expectations(index, plan)),
      },
      signal,
    );
    signal.throwIfAborted();
    await journal.commit(
      new Map(identity.outputs.map((key, index) => [key, reports.flatMap(({ written }) => written[index]!)])),
    );
    if (fresh === undefined) return;
    const heldBytes = Math.max(...reports.map((report) => report.heldBytes));
    this.sizer.observe({ records: fresh.records, milliseconds: this.settings.clock.now() - fresh.began, heldBytes });
  }

  /** Tells the sources that they may forget what is committed. */
  async release(signal: AbortSignal): Promise<void> {
    const connections = await this.connect(signal);
    for (const index of this.read) {
      await this.ask(index, signal, () =>
        connections.sources[index]!.committed?.(this.journal.state.sources[index]!.position!),
      );
    }
  }

  /** The ledgers are compared on every new connection, since an outage may have been a failover or a restore. */
  private async connect(signal: AbortSignal): Promise<Connections> {
    if (this.session !== undefined) return this.session.connections;
    const connections = await this.team.local.connect(this.identity, signal);
    const { graph, identity, journal, settings } = this;
    const ledgers = await unlessAborted(readLedgers(graph, identity, connections), signal);
    const adoption = reconcile(journal.state, journal.epoch, ledgers, settings.acknowledged);
    if (adoption !== undefined) await journal.save(adoption);
    const newest = await unlessAborted(newestBatch(graph, identity, connections), signal);
    if (newest !== undefined && isAhead(journal.state, newest, settings.acknowledged)) {
      await journal.save({ lastTime: newest.time });
    }
    this.session = { connections, ledgers };
    return connections;
  }

  private expectations(index: number, { time }: Plan): LedgerExpectations {
    const { id, outputs } = this.journal.state;
    const { key, writes = {} } = outputs[index]!;
    const entries = this.session!.ledgers.get(key) ?? [];
    const written = entries.filter((entry) => entry.output === key && entry.checkpoint === id && entry.time === time);
    return {
      writes,
      alreadyWritten: Object.fromEntries(written.map(({ partition, records }) => [partition, records])),
    };
  }

  private ask<T>(index: number, signal: AbortSignal, call: () => Promise<T> | T): Promise<T> {
    return unlessAborted(callConnector(this.graph.sources[index]!.source, call), signal);
  }
}
