import { MillraceError, type OptionRule } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import { isPartitionNumber, isTopicName } from '../option-rules.js';
import type { TopicPartition } from '../record.js';
import { OWN_TOPICS } from '../topic-names.js';

/** Names, a pattern for names, or the numbers of partitions by topic. */
export type KafkaTopics = readonly string[] | RegExp | Readonly<Record<string, readonly number[]>>;

/** Listing a cluster costs by its size, so the pause before the next does too. */
const PAUSE_PER_PARTITION_MS = 1;
const LONGEST_PAUSE_MS = 60_000;

const isListOf = (value: unknown, fits: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.length > 0 && [...(value as unknown[])].every(fits);

export const aListOrPattern: OptionRule = {
  expects: "an array of topic names, such as ['orders'], or a RegExp",
  required: true,
  accepts: (value) => value instanceof RegExp || isListOf(value, isTopicName),
};

export const aSelection: OptionRule = {
  expects: `${aListOrPattern.expects}, or partitions by topic, such as { orders: [0, 1] }`,
  required: true,
  accepts(value) {
    if (value instanceof RegExp || Array.isArray(value)) return aListOrPattern.accepts(value);
    if (typeof value !== 'object' || value === null) return false;
    return (
      isListOf(Object.keys(value), isTopicName) && Object.values(value).every((own) => isListOf(own, isPartitionNumber))
    );
  },
};

/** So that the description stays true if the program changes its own. `structuredClone` would refuse a Proxy. */
export function copyOf(topics: KafkaTopics): KafkaTopics {
  if (topics instanceof RegExp) return topics;
  if (Array.isArray(topics)) return [...(topics as string[])];
  const numbers = topics as Record<string, readonly number[]>;
  return Object.fromEntries(Object.entries(numbers).map(([name, own]) => [name, [...own]]));
}

/** The partitions that a source reads. */
export class Selection {
  /** Free of order and repeats. Checkpoints find a source by it. */
  readonly description: string;
  private readonly pattern: RegExp | undefined;
  /** In order of name. A topic with no numbers is read whole. */
  private readonly listed = new Map<string, ReadonlySet<number> | undefined>();
  private matches: readonly string[] = [];
  private nextListing = 0;

  constructor(topics: KafkaTopics) {
    if (topics instanceof RegExp) {
      // With these two flags, each test would begin where the last ended.
      this.pattern = new RegExp(topics.source, topics.flags.replace(/[gy]/g, ''));
    } else if (Array.isArray(topics)) {
      for (const name of (topics as string[]).toSorted()) this.listed.set(name, undefined);
    } else {
      const numbers = topics as Record<string, readonly number[]>;
      for (const name of Object.keys(numbers).sort())
        this.listed.set(name, new Set(numbers[name]!.toSorted((a, b) => a - b)));
    }
    const names = [...this.listed].map(([name, own]) => (own === undefined ? name : `${name}[${[...own].join()}]`));
    this.description = this.pattern?.toString() ?? names.join(', ');
  }

  get isPattern(): boolean {
    return this.pattern !== undefined;
  }

  hasTopic(name: string): boolean {
    return this.pattern === undefined ? this.listed.has(name) : !name.startsWith(OWN_TOPICS) && this.pattern.test(name);
  }

  has({ topic, partition }: TopicPartition): boolean {
    return this.hasTopic(topic) && (this.listed.get(topic)?.has(partition) ?? true);
  }

  /**
   * Refreshes the cluster, and gives the partitions in order of topic and number, with a leader or not. Topics that are
   * `known` to have matched are asked for even between listings.
   */
  async resolve(cluster: Cluster, known: readonly string[] = []): Promise<TopicPartition[]> {
    if (this.pattern !== undefined)
      return (await this.match(cluster, known)).flatMap((name) => cluster.partitionsOf(name));
    await cluster.describe([...this.listed.keys()]);
    return [...this.listed].flatMap(([topic, numbers]) => {
      const existing = cluster.existingPartitionsOf(topic);
      if (numbers === undefined) return existing;
      const wanted = [...numbers].map((partition) => ({ topic, partition }));
      const missing = wanted.find((place) => !cluster.has(place));
      if (missing === undefined) return wanted;
      const what = `The topic '${topic}' has no partition ${missing.partition}: its last is ${existing.length - 1}.`;
      const fix = 'Correct the topics option, or add partitions to the topic.';
      throw cluster.doubting(new MillraceError('KAFKA_PARTITION_MISSING', what, { fix, retryable: true }));
    });
  }

  private async match(cluster: Cluster, known: readonly string[]): Promise<readonly string[]> {
    const listing = performance.now() >= this.nextListing;
    const topics = await cluster.describe(listing ? 'all' : [...new Set([...this.matches, ...known])]);
    if (listing) {
      const size = topics.reduce((sum, { partitions }) => sum + partitions.length, 0);
      this.nextListing = performance.now() + Math.min(size * PAUSE_PER_PARTITION_MS, LONGEST_PAUSE_MS);
    }
    this.matches = topics.flatMap(({ name, internal }) => (!internal && this.hasTopic(name) ? name : [])).sort();
    return this.matches;
  }
}
