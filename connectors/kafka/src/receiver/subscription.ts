import { MillraceError } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import type { TopicPartition } from '../record.js';
import { Selection } from '../source/selection.js';

/** The partitions that an assignment is made from, at one moment. */
export interface Layout {
  /** Those that this member wants. */
  readonly topics: readonly string[];
  /** Those that only others want. Only a leader knows of any. */
  readonly foreign: readonly string[];
  /** Of both kinds. */
  readonly partitions: readonly TopicPartition[];
  /** Tells a topic from one that was made again under its name. */
  readonly topicIds: readonly (string | undefined)[];
}

/** The topics that a member wants, as the cluster has them. */
export class Subscription {
  private readonly selection: Selection;

  constructor(
    readonly cluster: Cluster,
    wanted: readonly string[] | RegExp,
  ) {
    this.selection = new Selection(wanted);
  }

  /** Also refreshes the cluster. */
  async look(): Promise<Layout> {
    const { cluster } = this;
    const partitions = await this.selection.resolve(cluster);
    const topics = [...new Set(partitions.map(({ topic }) => topic))];
    return { topics, foreign: [], partitions, topicIds: topics.map((topic) => cluster.topicId(topic)) };
  }

  /** Adds what other members want. A topic that is missing, or that this user may not see, has no partitions. */
  async widen(own: Layout, wantedByAny: readonly string[]): Promise<Layout> {
    const foreign = [...new Set(wantedByAny)].filter((topic) => !own.topics.includes(topic)).sort();
    const partitions = [...own.partitions];
    for (const topic of foreign) partitions.push(...(await this.visiblePartitionsOf(topic)));
    return { ...own, foreign, partitions };
  }

  /** False once a topic or a partition has come, gone or been replaced. */
  async stillHas(layout: Layout): Promise<boolean> {
    return JSON.stringify(await this.widen(await this.look(), layout.foreign)) === JSON.stringify(layout);
  }

  private async visiblePartitionsOf(topic: string): Promise<TopicPartition[]> {
    try {
      await this.cluster.describe([topic]);
      return this.cluster.partitionsOf(topic);
    } catch (error) {
      if (error instanceof MillraceError && !error.retryable) return [];
      throw error;
    }
  }
}
