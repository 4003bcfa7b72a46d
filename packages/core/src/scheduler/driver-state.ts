import { seal } from '../checkpoint/envelope.js';
import type { Journal } from '../checkpoint/journal.js';
import type { SavedOperator, WindowProgress } from '../checkpoint/journal-state.js';
import { Schedule } from '../checkpoint/schedule.js';
import type { Catalog } from '../checkpoint/state/catalog.js';
import { logOf } from '../checkpoint/state/file-names.js';
import { commitWindow, isInSomeWindow, newestSlice } from '../checkpoint/window-progress.js';
import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import type { Graph } from '../dstream/graph.js';
import type { Report, StateView } from './assignment.js';
import { broadcastNames } from './shared-variables.js';

/** What the checkpoint holds beside the journal, as the driver keeps track of it: change sets and broadcast values. */
export class DriverState {
  private lastCommit: string;
  private failures = 0;
  private mayHaveStrays = true;
  private broadcastsStored = false;

  constructor(
    private readonly graph: Graph,
    private readonly journal: Journal,
    private readonly connection: CheckpointConnection,
    private readonly catalog: Catalog,
  ) {
    this.lastCommit = `${journal.epoch}.0`;
  }

  get view(): StateView {
    const { epoch, state } = this.journal;
    return {
      epoch,
      lastCommit: this.lastCommit,
      writer: `${epoch}x${this.failures}`,
      operators: state.operators.map(({ serial, logs, window, value }) => ({ serial, logs, window, value })),
    };
  }

  /** Stores this program's broadcast values, and gives their keys by name. */
  async storeBroadcasts(): Promise<Record<string, string> | undefined> {
    const { broadcasts } = this.graph;
    if (broadcasts.length === 0) return undefined;
    if (!this.broadcastsStored)
      for (const { own } of broadcasts) await this.connection.write(this.journal.epoch, own.key, seal(own.block));
    this.broadcastsStored = true;
    return Object.fromEntries(broadcastNames(this.graph).map((name, index) => [name, broadcasts[index]!.own.key]));
  }

  async commit(
    attempt: string,
    reports: readonly Report[],
    written: ReadonlyMap<string, readonly number[]>,
  ): Promise<void> {
    const { journal, graph } = this;
    const update = this.catalog.update(
      journal.state.operators,
      reports.flatMap(({ logs }) => logs),
    );
    const first = update.operators.length - graph.accumulators.length;
    const operators = update.operators.map((operator, index) => ({
      ...operator,
      window: this.progressOf(operator, update.dropped.get(logOf(operator, 'slices'))),
      value: graph.accumulators[index - first]?.toSaved(),
    }));
    await journal.commit(written, operators);
    update.apply();
    this.lastCommit = attempt;
  }

  /** The next attempt writes under other names, so that nothing which this one left, or is still writing, can count. */
  abandonAttempt(): void {
    this.failures++;
    this.mayHaveStrays = true;
  }

  /** Removes what no commit needs. Only just after a commit: one that seemed to fail may have taken effect. */
  async tidy(): Promise<void> {
    const { connection, catalog, journal } = this;
    if (this.mayHaveStrays) {
      const keys = await connection.list();
      catalog.expireStrays(keys);
      const isStale = (key: string): boolean =>
        key.startsWith('broadcast-') && !this.graph.broadcasts.some(({ own }) => own.key === key);
      for (const key of keys.filter(isStale)) await connection.remove(journal.epoch, key);
      this.mayHaveStrays = false;
    }
    await catalog.removeExpired(connection, journal.epoch);
  }

  private progressOf(operator: SavedOperator, dropped: number | undefined): WindowProgress | undefined {
    const { window, span } = operator;
    if (window === undefined) return undefined;
    const { zeroTime, plan } = this.journal.state;
    const { time } = plan!;
    const admitted = isInSomeWindow(span!, window.firedAt === time, time, new Schedule(zeroTime!));
    return commitWindow(window, time, newestSlice(operator) === time, admitted ? dropped : time);
  }
}
