import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import type { ReceiverRun } from '@millrace/receiver';
import { Cluster } from '../client/cluster.js';
import type { ClusterOptions } from '../client/options.js';
import { groupBy } from '../protocol/group-by.js';
import { keyOf, placeOf } from '../record.js';
import type { DataLoss } from '../source/data-loss.js';
import { claim } from './claim.js';
import type { Coordinator } from './coordinator.js';
import type { Goals } from './goals.js';
import type { Seat } from './member.js';
import { poll, type Haul } from './poller.js';
import { Progress, type Bookmark, type Position } from './progress.js';
import type { Subscription } from './subscription.js';

const HEARTBEAT_MS = 1000;
const LOOK_MS = 5000;
/** A store is preceded by a heartbeat, and a look at the topics, unless the last was this recent. */
const FRESH_MS = 1500;

/** What the tenures of one run share. */
export interface TenureContext {
  readonly run: ReceiverRun<Uint8Array, Position>;
  readonly options: ClusterOptions;
  readonly coordinator: Coordinator;
  readonly subscription: Subscription;
  readonly loss: DataLoss;
  /** Only under runUntilCaughtUp. */
  readonly goals: Goals | undefined;
  /** What a crash could no longer lose, and the group may therefore be told. */
  readonly safe: (stored: Progress) => Progress;
}

/** The holding of one seat: fetch, store, commit, with heartbeats beside them that wait for none of those. */
export class Tenure {
  private readonly ending = new AbortController();
  private readonly ended = new Promise((resolve) => this.ending.signal.addEventListener('abort', resolve));
  private progress: Progress;
  /** What the group has under this reader's claims. */
  private readonly committed = new Map<string, bigint | undefined>();
  /** Positions build on each other, so stores take turns. */
  private storing: Promise<void> = Promise.resolve();
  /** Where it fetches. */
  private leaders: Cluster | undefined;
  private heardAt = -Infinity;
  private lookedAt = -Infinity;

  constructor(
    private readonly context: TenureContext,
    private readonly seat: Seat,
  ) {
    this.progress = Progress.of(context.run.position).readBy(seat);
    setMaxListeners(0, this.ending.signal);
  }

  /** Resolves when the seat must be given up or the run ends, once what was stored has been offered to the group. */
  async hold(): Promise<void> {
    const { signal } = this.context.run;
    const end = (): void => this.ending.abort();
    signal.addEventListener('abort', end);
    if (signal.aborted) end();
    const failures: unknown[] = [];
    const failed = (error: unknown): void => {
      if (!this.ending.signal.aborted) failures.push(error);
      end();
    };
    const beating = this.every(HEARTBEAT_MS, () => this.heartbeat().then(() => this.commitSafe()));
    await Promise.all([this.read(), beating, this.every(LOOK_MS, () => this.look())].map((task) => task.catch(failed)));
    await this.storing.catch(() => undefined);
    signal.removeEventListener('abort', end);
    if (failures.length > 0) throw failures[0];
    if (!signal.aborted) await this.commitSafe();
  }

  private async read(): Promise<void> {
    const { run, options, coordinator, loss, goals } = this.context;
    const { signal } = this.ending;
    const { partitions } = this.seat;
    if (partitions.length === 0) return this.save(this.progress).then(() => run.setCaughtUp(true));
    // Connections of its own, so that a long poll can be cut short.
    const cluster = await Cluster.connect(options, signal);
    void this.ended.then(() => cluster.close()).catch(() => undefined);
    await cluster.refresh([...new Set(partitions.map(({ topic }) => topic))]);
    this.leaders = cluster;
    const context = { cluster, loss, logger: run.logger, signal };
    const { progress, fresh } = await claim(context, partitions, this.progress, await coordinator.offsets(partitions));
    await this.save(progress);
    await this.commit(fresh);
    for (const place of partitions) if (!this.committed.has(keyOf(place))) this.committed.set(keyOf(place), undefined);
    await this.commitSafe();
    if (goals !== undefined) {
      for (const [index, offset] of (await cluster.offsets(partitions, 'stable')).entries())
        goals.endsAt({ ...partitions[index]!, offset });
    }
    const finished = (own: Bookmark): boolean => goals?.isReached(own) === true;
    const bookmarks = partitions.map((place) => progress.at(place)!);
    const polling = [...groupBy(bookmarks, (own) => cluster.leaderOf(own)).values()].map(async (led) => {
      for await (const haul of poll(context, led, finished))
        await (this.storing = this.storing.then(() => this.store(haul)));
    });
    await Promise.all(polling);
    run.setCaughtUp(true);
  }

  /** Waits for room first: a store that back pressure held could not be taken back if the partitions went elsewhere. */
  private async store({ items, count, bookmarks }: Haul): Promise<void> {
    const { run, goals } = this.context;
    await this.untilEnded(run.ready());
    if (performance.now() - this.lookedAt > FRESH_MS) await this.untilEnded(this.look());
    if (performance.now() - this.heardAt > FRESH_MS) await this.heartbeat();
    this.ending.signal.throwIfAborted();
    // Only a log that was cut sends a reader back, and then to its end.
    for (const own of bookmarks) if (own.offset < this.progress.at(own)!.offset) goals?.endsAt(own);
    const progress = this.progress.with(bookmarks);
    await run.store(items, { position: progress.position, count });
    this.progress = progress;
    await this.commitSafe();
  }

  private async save(progress: Progress): Promise<void> {
    await this.context.run.store([], { position: progress.position });
    this.progress = progress;
  }

  private commitSafe(): Promise<void> {
    const isDue = (own: Bookmark): boolean =>
      this.committed.has(keyOf(own)) &&
      this.committed.get(keyOf(own)) !== own.offset &&
      this.progress.at(own)?.claim === own.claim;
    return this.commit(this.context.safe(this.progress).bookmarks.filter(isDue));
  }

  private async commit(bookmarks: readonly Bookmark[]): Promise<void> {
    if (!(await this.context.coordinator.commit(this.seat, bookmarks))) return this.ending.abort();
    for (const own of bookmarks) this.committed.set(keyOf(own), own.offset);
  }

  private async heartbeat(): Promise<void> {
    const sentAt = performance.now();
    if (await this.context.coordinator.heartbeat(this.seat)) this.heardAt = sentAt;
    else this.ending.abort();
  }

  private async look(): Promise<void> {
    const askedAt = performance.now();
    if (await this.context.subscription.stillHas(this.seat.layout)) this.lookedAt = askedAt;
    else return this.ending.abort();
    if (this.leaders !== undefined) this.checkLeaders(this.leaders, this.context.subscription.cluster);
  }

  /** A leader that was deposed without hearing of it would go on answering that there is nothing new. */
  private checkLeaders(then: Cluster, now: Cluster): void {
    const moved = this.seat.partitions.find(
      (place) =>
        now.leaderOf(place) !== then.leaderOf(place) && (now.epochOf(place) ?? 0) >= (then.epochOf(place) ?? 0),
    );
    if (moved === undefined) return;
    throw new MillraceError('KAFKA_REQUEST_FAILED', `The leader of ${placeOf(moved)} has changed.`, {
      retryable: true,
    });
  }

  private async every(interval: number, act: () => Promise<void>): Promise<never> {
    for (;;) {
      await sleep(interval, undefined, { signal: this.ending.signal });
      await this.untilEnded(act());
    }
  }

  /** A race with `ended` would do, but each would be remembered for as long as the tenure lasts. */
  private untilEnded(task: Promise<void>): Promise<void> {
    const { signal } = this.ending;
    return new Promise((resolve, reject) => {
      const stop = (): void => reject(signal.reason as Error);
      signal.addEventListener('abort', stop);
      if (signal.aborted) stop();
      void task.then(resolve, reject).finally(() => signal.removeEventListener('abort', stop));
    });
  }
}
