import type { MillraceError, SourcePlan } from '@millrace/core';
import { keyOf, type OffsetRange } from '../record.js';
import { backlogsOf, type Backlog } from './backlogs.js';
import { advance, type Position } from './position.js';
import { allowance, shareWithin } from './share.js';
import { afterTopicChanges, type Surroundings } from './topic-changes.js';

export { isReplaced } from './position.js';

const WARN_EVERY_MS = 60_000;

export interface Pace {
  readonly untilCaughtUp: boolean;
  /** The most offsets that one partition may give in a batch, on average. */
  readonly perBatch?: number;
}

/** Chooses each batch's offset ranges. */
export class Planner {
  /** Under runUntilCaughtUp, where each partition ended at the first plan. */
  private goals: Map<string, bigint> | undefined;
  private hadOutage = false;
  private nextWarning = 0;
  private hadPartitions = true;

  constructor(
    private readonly around: Surroundings,
    private readonly pace: Pace,
  ) {}

  /** One range for every partition, empty ones too, so that an RDD partition keeps its meaning between batches. */
  async plan(position: Position, limit: number): Promise<SourcePlan<Position, OffsetRange>> {
    const { cluster, selection, lastSeen } = this.around;
    const known = position.topics.flatMap(({ name, deleted }) =>
      deleted !== true && selection.hasTopic(name) ? name : [],
    );
    const partitions = await selection.resolve(cluster, known);
    const saved = await afterTopicChanges(position.topics, this.around);
    const backlogs = await backlogsOf(partitions, saved, this.around);
    const outages = backlogs.flatMap(({ stable }) => (typeof stable === 'bigint' ? [] : stable));
    this.mindOutages(outages, backlogs.length);
    this.mindEmptiness(backlogs.length);
    for (const own of backlogs) if (typeof own.stable === 'bigint') lastSeen.set(keyOf(own), own.stable);
    if (this.pace.untilCaughtUp) this.goals ??= new Map(backlogs.map((own) => [keyOf(own), lastSeen.get(keyOf(own))!]));

    const lags = backlogs.map((backlog) => this.lagOf(backlog));
    const { most, carry } = allowance(lags.some((lag) => lag > 0n) ? this.pace.perBatch : undefined, position.carry);
    const shares = shareWithin(lags, BigInt(limit), most);
    const splits = backlogs.map(({ topic, partition, epoch, from = 0n }, index): OffsetRange => {
      const until = String(from + shares[index]!);
      return { topic, topicId: cluster.topicId(topic), partition, epoch, from: String(from), until };
    });
    const progress = splits
      .filter((_, index) => backlogs[index]!.from !== undefined)
      .map(({ topic, topicId, partition, epoch, until }) => ({
        topic,
        topicId,
        partition,
        epoch,
        offset: BigInt(until),
      }));
    return {
      splits,
      position: { topics: advance(saved, progress), ...(carry > 0 && { carry }) },
      records: Number(shares.reduce((sum, share) => sum + share, 0n)),
      caughtUp: outages.length === 0 && shares.every((share, index) => share === lags[index]),
    };
  }

  /** Stops at the goal, if there is one, so that a run ends however fast the producers are. */
  private lagOf({ from, stable, ...place }: Backlog): bigint {
    if (from === undefined || typeof stable !== 'bigint') return 0n;
    const goal = this.goals === undefined ? stable : (this.goals.get(keyOf(place)) ?? from);
    const end = goal < stable ? goal : stable;
    return end > from ? end - from : 0n;
  }

  /** Partitions that are between leaders sit a batch out, so that the others go on. One batch is not worth a warning. */
  private mindOutages(outages: readonly MillraceError[], partitions: number): void {
    const { cluster, logger } = this.around;
    const [first, lasting] = [outages[0], this.hadOutage];
    this.hadOutage = first !== undefined;
    if (first === undefined) return;
    if (outages.length === partitions || this.pace.untilCaughtUp) throw cluster.doubting(first);
    cluster.widen();
    if (!lasting || performance.now() < this.nextWarning) return;
    this.nextWarning = performance.now() + WARN_EVERY_MS;
    const code = 'KAFKA_PARTITION_UNAVAILABLE';
    logger.warn(
      { code },
      `${code}: Waiting for ${outages.length} of ${partitions} partitions, and reading the rest. ${first.what}`,
    );
  }

  private mindEmptiness(partitions: number): void {
    const { logger, selection } = this.around;
    const code = 'KAFKA_NO_TOPICS';
    if (partitions === 0 && this.hadPartitions) {
      logger.warn(
        { code },
        `${code}: No topic that this user may describe matches ${selection.description}. Waiting for one.`,
      );
    }
    this.hadPartitions = partitions > 0;
  }
}
