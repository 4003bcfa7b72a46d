import { MillraceError } from '@millrace/core';
import { innermost, translate } from './errors.js';
import { createCluster, createErrorFromCode, sendRaw, type Broker, type KafkajsCluster } from './kafkajs-internals.js';
import type { ClusterOptions } from './options.js';
import { FETCH, fetchRequest, parseFetch, type Fetched } from './protocol/fetch.js';
import { METADATA_WITH_IDS, parseTopicIds, topicIdsRequest } from './protocol/topic-ids.js';
import { placeOf } from './record.js';
import { Sockets } from './sockets.js';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** `stable` is where the oldest open transaction begins, or else `end`. */
export type Edge = 'start' | 'stable' | 'end';

const EDGES: Record<Edge, { timestamp: number; isolationLevel: number }> = {
  start: { timestamp: -2, isolationLevel: 0 },
  stable: { timestamp: -1, isolationLevel: 1 },
  end: { timestamp: -1, isolationLevel: 0 },
};
const OFFSET_OUT_OF_RANGE = 1;

/** The requests that the source makes. Every failure is a MillraceError, and nothing is retried here. */
export class Cluster {
  private readonly sockets = new Sockets();
  private readonly client: KafkajsCluster;
  private readonly leaders = new Map<number, Promise<Broker>>();
  private topicIds = new Map<string, string>();

  constructor(private readonly options: ClusterOptions) {
    this.client = createCluster(options, this.sockets.factory);
  }

  /** Tries each of the brokers once. */
  connect(): Promise<void> {
    return this.attempt('connect', async () => {
      for (let left = this.options.brokers.length - 1; ; left--) {
        try {
          await this.client.connect();
          break;
        } catch (error) {
          if (left === 0 || innermost(error).name !== 'KafkaJSConnectionError') throw error;
        }
      }
      if (supports(await this.client.brokerPool.findConnectedBroker(), FETCH)) return;
      throw new MillraceError(
        'KAFKA_VERSION_UNSUPPORTED',
        `The brokers do not accept version ${FETCH.apiVersion} of Fetch.`,
        {
          fix: 'Use Kafka 2.3 or later.',
        },
      );
    });
  }

  async close(): Promise<void> {
    this.sockets.close();
    await this.client.disconnect();
  }

  /** Learns the topics' partitions, leaders and ids. */
  refresh(topics: readonly string[]): Promise<TopicPartition[]> {
    return this.attempt(`describe ${topics.join(', ')}`, async () => {
      const broker = await this.client.brokerPool.findConnectedBroker();
      try {
        await this.client.brokerPool.refreshMetadata([...topics]);
      } catch (error) {
        if (isUnknownTopic(error)) for (const topic of topics) await checkExists(broker, topic);
        throw error;
      }
      this.leaders.clear();
      if (supports(broker, METADATA_WITH_IDS))
        this.topicIds = parseTopicIds(await sendRaw(broker, topicIdsRequest(topics)));
      return topics.flatMap((topic) => {
        const partitions = this.client.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        return partitions.sort((a, b) => a - b).map((partition) => ({ topic, partition }));
      });
    });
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
      const byLeader = groupBy(partitions, (partition) => this.leaderId(partition));
      const asking = [...byLeader].map(async ([nodeId, led]) => {
        const topics = [...groupBy(led, ({ topic }) => topic)].map(([topic, own]) => ({
          topic,
          partitions: own.map(({ partition }) => ({ partition, timestamp })),
        }));
        const { responses } = await (await this.broker(nodeId)).listOffsets({ isolationLevel, topics });
        for (const { topic, partitions: answers } of responses) {
          for (const { partition, offset } of answers) found.set(`${topic} ${partition}`, BigInt(offset));
        }
      });
      await Promise.all(asking);
      return partitions.map(({ topic, partition }) => found.get(`${topic} ${partition}`)!);
    });
  }

  /** Gives undefined if the log does not have that offset. */
  fetch(wanted: TopicPartition, offset: bigint, maxBytes: number): Promise<Fetched | undefined> {
    return this.attempt(`read ${placeOf(wanted, offset)}`, async () => {
      const broker = await this.broker(this.leaderId(wanted));
      const fetched = parseFetch(await sendRaw(broker, fetchRequest(wanted.topic, wanted.partition, offset, maxBytes)));
      if (fetched.errorCode === OFFSET_OUT_OF_RANGE) return undefined;
      if (fetched.errorCode !== 0) throw createErrorFromCode(fetched.errorCode);
      return fetched;
    });
  }

  private leaderId({ topic, partition }: TopicPartition): number {
    return (
      this.client.findTopicPartitionMetadata(topic).find(({ partitionId }) => partitionId === partition)?.leader ?? -1
    );
  }

  private broker(nodeId: number): Promise<Broker> {
    let broker = this.leaders.get(nodeId);
    if (broker === undefined) this.leaders.set(nodeId, (broker = this.client.findBroker({ nodeId })));
    return broker;
  }

  private async attempt<T>(doing: string, act: () => Promise<T>): Promise<T> {
    try {
      return await act();
    } catch (error) {
      throw translate(error, doing, this.options.brokers, this.sockets);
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

function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key)!.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
