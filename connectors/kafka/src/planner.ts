import type { SourcePlan } from '@millrace/core';
import type { Cluster, TopicPartition } from './cluster.js';
import type { DataLoss } from './data-loss.js';
import type { OffsetRange } from './record.js';

/** Stored in checkpoints. A topic that is no longer read stays, so that it carries on if it is listed again. */
export interface Position {
  readonly topics: readonly {
    readonly name: string;
    readonly id?: string;
    /** The next offset to read, by partition. */
    readonly offsets: readonly string[];
  }[];
}

interface Backlog extends TopicPartition {
  readonly from: bigint;
  readonly end: bigint;
}

/** Chooses each batch's offset ranges. */
export class Planner {
  /** Under runUntilCaughtUp, where each partition ended at the first plan. */
  private goals: Map<string, bigint> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly topics: readonly string[],
    private readonly loss: DataLoss,
    private readonly untilCaughtUp: boolean,
  ) {}

  async firstPosition(startAt: 'earliest' | 'latest'): Promise<Position> {
    // The beginning is looked up by the first plan, so that retention at work until then is no loss.
    if (startAt === 'earliest') return { topics: [] };
    const partitions = await this.cluster.refresh(this.topics);
    const offsets = await this.cluster.offsets(partitions, 'stable');
    return this.advance(
      { topics: [] },
      partitions.map((partition, index) => ({ ...partition, until: String(offsets[index]) })),
    );
  }

  /** Shares `limit` among the partitions by their lag. */
  async plan(position: Position, limit: number): Promise<SourcePlan<Position, OffsetRange>> {
    const backlogs = await this.backlogs(position);
    const lag = backlogs.reduce((sum, { from, end }) => sum + (end - from), 0n);
    const budget = lag < BigInt(limit) ? lag : BigInt(limit);
    // Shares are differences of a running total, so that they add up to the budget exactly.
    let lagSoFar = 0n;
    let planned = 0n;
    const splits = backlogs.map(({ topic, partition, from, end }): OffsetRange => {
      lagSoFar += end - from;
      const share = lag === 0n ? 0n : (lagSoFar * budget) / lag - planned;
      planned += share;
      return {
        topic,
        topicId: this.cluster.topicId(topic),
        partition,
        from: String(from),
        until: String(from + share),
      };
    });
    if (this.untilCaughtUp)
      this.goals ??= new Map(backlogs.map(({ topic, partition, end }) => [`${topic} ${partition}`, end]));
    const reachedGoals = splits.every(
      ({ topic, partition, until }) => BigInt(until) >= (this.goals?.get(`${topic} ${partition}`) ?? 0n),
    );
    return {
      splits,
      position: this.advance(position, splits),
      records: Number(budget),
      caughtUp: budget === lag || (this.goals !== undefined && reachedGoals),
    };
  }

  private async backlogs(position: Position): Promise<Backlog[]> {
    const { cluster } = this;
    const partitions = await cluster.refresh(this.topics);
    const saved = new Map<string, readonly string[]>();
    for (const { name, id, offsets } of position.topics) {
      if (isReplaced(id, cluster.topicId(name))) this.loss.replaced(name);
      else saved.set(name, offsets);
    }
    const starts = await cluster.offsets(partitions, 'start');
    const stables = await cluster.offsets(partitions, 'stable');
    const backlogs: Backlog[] = [];
    for (const [index, place] of partitions.entries()) {
      const [start, stable] = [starts[index]!, stables[index]!];
      let from = BigInt(saved.get(place.topic)?.[place.partition] ?? start);
      if (from < start) {
        this.loss.deleted(place, from, start);
        from = start;
      } else if (from > stable) {
        const [end] = (await cluster.offsets([place], 'end')) as [bigint];
        if (from > end) {
          this.loss.truncated(place, end, from);
          from = stable;
        }
      }
      backlogs.push({ ...place, from, end: from > stable ? from : stable });
    }
    return backlogs;
  }

  private advance(position: Position, ranges: readonly (TopicPartition & { until: string })[]): Position {
    const read = this.topics.map((name) => {
      const old = position.topics.find((topic) => topic.name === name);
      const id = this.cluster.topicId(name) ?? old?.id;
      // A broker with stale metadata may list fewer partitions than have been read.
      const offsets = isReplaced(old?.id, id) ? [] : [...(old?.offsets ?? [])];
      for (const { topic, partition, until } of ranges) if (topic === name) offsets[partition] = until;
      return { name, id, offsets };
    });
    return { topics: [...read, ...position.topics.filter(({ name }) => !this.topics.includes(name))] };
  }
}

export function isReplaced(savedId: string | undefined, currentId: string | undefined): boolean {
  return savedId !== undefined && currentId !== undefined && savedId !== currentId;
}
