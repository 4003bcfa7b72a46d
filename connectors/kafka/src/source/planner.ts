import type { SourcePlan } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import type { DataLoss } from './data-loss.js';
import { keyOf, type OffsetRange, type TopicPartition } from '../record.js';
import { shareByLag } from './share.js';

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
  readonly stable: bigint;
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

  /** One range for every partition, empty ones too, so that an RDD partition keeps its meaning between batches. */
  async plan(position: Position, limit: number): Promise<SourcePlan<Position, OffsetRange>> {
    const backlogs = await this.backlogs(position);
    if (this.untilCaughtUp) this.goals ??= new Map(backlogs.map((backlog) => [keyOf(backlog), backlog.stable]));
    const lags = backlogs.map((backlog) => this.lagOf(backlog));
    const shares = shareByLag(lags, BigInt(limit));
    const splits = backlogs.map(({ topic, partition, from }, index): OffsetRange => {
      const until = from + shares[index]!;
      return { topic, topicId: this.cluster.topicId(topic), partition, from: String(from), until: String(until) };
    });
    return {
      splits,
      position: this.advance(position, splits),
      records: Number(shares.reduce((sum, share) => sum + share, 0n)),
      caughtUp: shares.every((share, index) => share === lags[index]),
    };
  }

  /** Stops at the goal, if there is one, so that a run ends however fast the producers are. */
  private lagOf({ from, stable, ...place }: Backlog): bigint {
    const goal = this.goals === undefined ? stable : (this.goals.get(keyOf(place)) ?? from);
    const end = goal < stable ? goal : stable;
    return end > from ? end - from : 0n;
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
        // A new leader's stable offset can lag for a moment, but not its end.
        const [end] = (await cluster.offsets([place], 'end')) as [bigint];
        if (from > end) {
          this.loss.truncated(place, end, from);
          from = stable;
        }
      }
      backlogs.push({ ...place, from, stable });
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
