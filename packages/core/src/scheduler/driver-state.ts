import { seal } from '../checkpoint/envelope.js';
import type { Journal } from '../checkpoint/journal.js';
import { Schedule } from '../checkpoint/schedule.js';
import type { Catalog } from '../checkpoint/state/catalog.js';
import { newestSlice } from '../checkpoint/window-change.js';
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
      operators: state.operators.map(({ serial, logs, value }) => ({ serial, logs, value })),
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

  /** The first time after the last batch at which a window that holds records is due. */
  nextWindow(): number | undefined {
    const { operators, zeroTime, lastTime } = this.journal.state;
    if (zeroTime === undefined) return undefined;
    const times = operators.flatMap((operator) => {
      if (operator.span === undefined) return [];
      const due = new Schedule(zeroTime, this.graph.interval).dueAfter(operator.span.slide, lastTime!);
      return (newestSlice(operator) ?? -Infinity) > due - operator.span.length ? [due] : [];
    });
    return times.length === 0 ? undefined : Math.min(...times);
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
    await journal.commit(
      written,
      update.operators.map((operator, index) => ({ ...operator, value: graph.accumulators[index - first]?.toSaved() })),
    );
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
}
