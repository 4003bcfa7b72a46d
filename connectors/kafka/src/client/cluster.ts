import { MillraceError } from '@millrace/core';
import { innermost, translate } from './errors.js';
import { createBrokerPool, createErrorFromCode, sendRaw, type Broker, type BrokerPool } from './kafkajs-internals.js';
import type { ClusterOptions } from './options.js';
import { FETCH, fetchRequest, parseFetch, type Fetched } from '../protocol/fetch.js';
import { METADATA_WITH_IDS, parseTopicIds, topicIdsRequest } from '../protocol/topic-ids.js';
import { keyOf, placeOf, type TopicPartition } from '../record.js';
import { Sockets } from './sockets.js';

/** `stable` is where the oldest open transaction begins, or else `end`. */
export type Edge = 'start' | 'stable' | 'end';

const EDGES: Record<Edge, { timestamp: number; isolationLevel: number }> = {
  start: { timestamp: -2, isolationLevel: 0 },
  stable: { timestamp: -1, isolationLevel: 1 },
  end: { timestamp: -1, isolationLevel: 0 },
};
const COORDINATORS = { group: 0, transaction: 1 };
const OFFSET_OUT_OF_RANGE = 1;
const NO_LEADER = -1;
const GREETING_SECONDS = 10;

/** Connections to one cluster, and what is known of it. Every failure is a MillraceError, and nothing is retried here. */
export class Cluster {
  private readonly sockets = new Sockets();
  private readonly pool: BrokerPool;
  private leaders = new Map<string, number>();
  private topicIds = new Map<string, string>();

  private constructor(
    private readonly options: ClusterOptions,
    seed: string,
    signal: AbortSignal,
  ) {
    this.pool = createBrokerPool(options, seed, this.sockets.factory);
    signal.addEventListener('abort', () => this.sockets.close(), { once: true });
  }

  /** Tries each of the brokers once. kafkajs would never move on from one that accepts a connection and then hangs. */
  static async connect(options: ClusterOptions, signal: AbortSignal): Promise<Cluster> {
    const outages: MillraceError[] = [];
    for (const seed of options.brokers) {
      signal.throwIfAborted();
      const cluster = new Cluster(options, seed, signal);
      try {
        await cluster.greet(seed);
        return cluster;
      } catch (error) {
        await cluster.close();
        if (!(error instanceof MillraceError && error.retryable)) throw error;
        outages.push(error);
      }
    }
    const { code, fix, cause } = outages[0]!;
    throw new MillraceError(code, outages.map(({ what }) => what).join(' '), { fix, cause, retryable: true });
  }

  async close(): Promise<void> {
    this.sockets.close();
    await this.pool.disconnect();
  }

  /** Learns the topics' partitions, leaders and ids. */
  refresh(topics: readonly string[]): Promise<TopicPartition[]> {
    return this.attempt(`describe ${topics.join(', ')}`, async () => {
      const broker = await this.pool.findConnectedBroker();
      try {
        await this.pool.refreshMetadata([...topics]);
      } catch (error) {
        if (isUnknownTopic(error)) for (const topic of topics) await checkExists(broker, topic);
        throw error;
      }
      const described = new Map(this.pool.metadata.topicMetadata.map((own) => [own.topic, own.partitionMetadata]));
      const led = topics.flatMap((topic) =>
        (described.get(topic) ?? [])
          .map(({ partitionId, leader }) => ({ place: { topic, partition: partitionId }, leader }))
          .sort((a, b) => a.place.partition - b.place.partition),
      );
      if (supports(broker, METADATA_WITH_IDS)) {
        this.topicIds = parseTopicIds(await sendRaw(broker, topicIdsRequest(topics)));
      }
      this.leaders = new Map(led.map(({ place, leader }) => [keyOf(place), leader]));
      return led.map(({ place }) => place);
    });
  }

  /** As of the last refresh. */
  has(place: TopicPartition): boolean {
    return this.leaders.has(keyOf(place));
  }

  /** As of the last refresh. */
  topicId(topic: string): string | undefined {
    return this.topicIds.get(topic);
  }

  /** One offset for each partition, in the order given. */
  offsets(partitions: readonly TopicPartition[], edge: Edge): Promise<bigint[]> {
    const { timestamp, isolationLevel } = EDGES[edge];
    return this.attempt('list offsets', async () => {
      const found = new Map<string, bigint>();
      const asking = [...groupBy(partitions, (place) => this.leaderOf(place))].map(async ([nodeId, led]) => {
        const topics = [...groupBy(led, ({ topic }) => topic)].map(([topic, own]) => ({
          topic,
          partitions: own.map(({ partition }) => ({ partition, timestamp })),
        }));
        const broker = await this.pool.findBroker({ nodeId });
        const { responses } = await broker.listOffsets({ isolationLevel, topics });
        for (const { topic, partitions: answers } of responses) {
          for (const { partition, offset } of answers) found.set(keyOf({ topic, partition }), BigInt(offset));
        }
      });
      await Promise.all(asking);
      return partitions.map((place) => found.get(keyOf(place))!);
    });
  }

  /** Gives undefined if the log does not have that offset. */
  fetch(place: TopicPartition, offset: bigint, maxBytes: number): Promise<Fetched | undefined> {
    return this.attempt(`read ${placeOf(place, offset)}`, async () => {
      const broker = await this.pool.findBroker({ nodeId: this.leaderOf(place) });
      const fetched = parseFetch(await sendRaw(broker, fetchRequest(place.topic, place.partition, offset, maxBytes)));
      if (fetched.errorCode === OFFSET_OUT_OF_RANGE) return undefined;
      if (fetched.errorCode !== 0) throw createErrorFromCode(fetched.errorCode);
      return fetched;
    });
  }

  /**
   * Runs `act` on the broker with that id, or on any. `doing` completes "Kafka failed to …". What `act` throws is
   * translated, so throw `createErrorFromCode(code)` for a code in a raw reply. Ids are known after a refresh.
   */
  withBroker<T>(nodeId: number | 'any', doing: string, act: (broker: Broker) => Promise<T>): Promise<T> {
    return this.attempt(doing, async () =>
      act(await (nodeId === 'any' ? this.pool.findConnectedBroker() : this.pool.findBroker({ nodeId }))),
    );
  }

  /** The id of the broker that coordinates a group or a transactional id. Call `refresh` first. */
  coordinatorOf(type: keyof typeof COORDINATORS, key: string): Promise<number> {
    return this.withBroker('any', `find the coordinator of the ${type} '${key}'`, async (broker) => {
      const found = await broker.findGroupCoordinator({ groupId: key, coordinatorType: COORDINATORS[type] });
      return found.coordinator.nodeId;
    });
  }

  /** As of the last refresh. */
  leaderOf(place: TopicPartition): number {
    return this.leaders.get(keyOf(place)) ?? NO_LEADER;
  }

  private async greet(seed: string): Promise<void> {
    const giveUp = (): void => this.sockets.close(`no answer in ${GREETING_SECONDS} s`);
    const deadline = setTimeout(giveUp, GREETING_SECONDS * 1000);
    const broker = await this.attempt('connect', () => this.pool.findConnectedBroker(), seed).finally(() =>
      clearTimeout(deadline),
    );
    if (supports(broker, FETCH)) return;
    const what = `Kafka at ${seed} does not accept version ${FETCH.apiVersion} of Fetch.`;
    throw new MillraceError('KAFKA_VERSION_UNSUPPORTED', what, { fix: 'Use Kafka 2.3 or later.' });
  }

  private async attempt<T>(doing: string, act: () => Promise<T>, seed?: string): Promise<T> {
    try {
      return await act();
    } catch (error) {
      throw translate(error, doing, seed === undefined ? this.options.brokers : [seed], this.sockets.failures);
    }
  }
}

function supports({ versions }: Broker, { apiKey, apiVersion }: { apiKey: number; apiVersion: number }): boolean {
  const range = versions[apiKey];
  return range !== undefined && range.minVersion <= apiVersion && apiVersion <= range.maxVersion;
}

function isUnknownTopic(error: unknown): boolean {
  return innermost(error).type === 'UNKNOWN_TOPIC_OR_PARTITION';
}

async function checkExists(broker: Broker, topic: string): Promise<void> {
  try {
    await broker.metadata([topic]);
  } catch (error) {
    if (!isUnknownTopic(error)) throw error;
    // A broker that is starting, or has not yet heard of a new topic, says the same.
    throw new MillraceError('KAFKA_TOPIC_MISSING', `The topic '${topic}' does not exist.`, {
      fix: 'Check its name, or create it: a source never does.',
      retryable: true,
    });
  }
}

function groupBy<Item, Key>(items: readonly Item[], groupOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = groupOf(item);
    if (groups.has(key)) groups.get(key)!.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
