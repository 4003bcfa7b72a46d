import { MillraceError } from '@millrace/core';
import { fetchRequest, parseFetch, type Fetched } from '../protocol/fetch.js';
import { METADATA_WITH_IDS, metadataRequest, parseMetadata, type Metadata } from '../protocol/metadata.js';
import type { TopicMetadata } from '../protocol/metadata.js';
import { placeOf, type TopicPartition } from '../record.js';
import { Brokers, supports } from './brokers.js';
import { refusal, topicMissing } from './errors.js';
import { createErrorFromCode, sendRaw, type Broker } from './kafkajs-internals.js';
import { LEADER_NOT_AVAILABLE, lookUpEpochEnd, lookUpOffsets, NO_LEADER, type Edge } from './log-offsets.js';
import type { ClusterOptions } from './options.js';
import { Topology } from './topology.js';

const COORDINATORS = { group: 0, transaction: 1 };
const OFFSET_OUT_OF_RANGE = 1;
const UNKNOWN_TOPIC = 3;

/** What is known of a cluster, and the requests that go by it. Every failure is a MillraceError, and nothing is retried here. */
export class Cluster {
  private readonly topology = new Topology();

  private constructor(private readonly brokers: Brokers) {}

  /** Tries each of the brokers once. */
  static async connect(options: ClusterOptions, signal: AbortSignal): Promise<Cluster> {
    return new Cluster(await Brokers.connect(options, signal));
  }

  close(): Promise<void> {
    return this.brokers.close();
  }

  /** Learns the topics' partitions, leaders and ids. It is an outage if one is missing, or has no leader. */
  async refresh(topics: readonly string[]): Promise<TopicPartition[]> {
    await this.describe(topics);
    const partitions = topics.flatMap((topic) => this.existingPartitionsOf(topic));
    const leaderless = partitions.find((place) => this.leaderOf(place) === NO_LEADER);
    if (leaderless === undefined) return partitions;
    throw this.doubting(
      refusal(createErrorFromCode(LEADER_NOT_AVAILABLE), `find the leader of ${placeOf(leaderless)}`),
    );
  }

  /** Like `refresh`, but accepts what it finds. Gives the topics that exist. */
  async describe(topics: readonly string[] | 'all'): Promise<TopicMetadata[]> {
    const { brokers, topics: described } = await this.metadataFrom('any', topics);
    await this.brokers.learn(brokers);
    if (topics === 'all') this.topology.learnAll(described);
    else for (const topic of described) this.topology.learn(topic);
    return described.filter(({ errorCode }) => errorCode === 0);
  }

  /** Throws an outage unless every broker says of the topic what is known of it. Call it before believing in a loss. */
  async confirm(topic: string): Promise<void> {
    const views = await Promise.all(this.brokers.ids.map((nodeId) => this.metadataFrom(nodeId, [topic])));
    if (views.length > 0 && views.every(({ topics }) => topics.every((own) => this.topology.agreesWith(own)))) return;
    const what = `Kafka's brokers do not agree about the topic '${topic}'.`;
    const fix = 'One has not yet heard of a change. If this lasts, check that each can reach the controller.';
    throw this.doubting(new MillraceError('KAFKA_REQUEST_FAILED', what, { fix, retryable: true }));
  }

  /** Begins to connect to some broker, so that later refreshes do not all go to one that may be out of date. */
  widen(): void {
    const { ids } = this.brokers;
    const nodeId = ids[Math.floor(Math.random() * ids.length)];
    if (nodeId !== undefined) this.brokers.find(nodeId).catch(() => undefined);
  }

  /** As of the last refresh, like the five methods that follow. */
  has(place: TopicPartition): boolean {
    return this.topology.find(place) !== undefined;
  }

  topicId(topic: string): string | undefined {
    return this.topology.idOf(topic);
  }

  leaderOf(place: TopicPartition): number {
    return this.topology.find(place)?.leader ?? NO_LEADER;
  }

  /** Absent before Kafka 2.8. */
  epochOf(place: TopicPartition): number | undefined {
    return this.topology.find(place)?.epoch;
  }

  partitionsOf(topic: string): TopicPartition[] {
    return this.topology.partitionsOf(topic);
  }

  /** Throws if the topic is missing. */
  existingPartitionsOf(topic: string): TopicPartition[] {
    const partitions = this.partitionsOf(topic);
    if (partitions.length === 0) throw this.doubting(topicMissing(topic));
    return partitions;
  }

  /** One offset for each partition, in the order given: at an edge, or at a time (-1 if no record is as late). */
  async offsets(partitions: readonly TopicPartition[], at: Edge | number): Promise<bigint[]> {
    return (await this.offsetsWhereLed(partitions, at)).map((found) => {
      if (typeof found !== 'bigint') throw this.doubting(found);
      return found;
    });
  }

  /** Like `offsets`, but a partition that is between leaders has the outage in its place. */
  offsetsWhereLed(partitions: readonly TopicPartition[], at: Edge | number): Promise<(bigint | MillraceError)[]> {
    return lookUpOffsets(this, partitions, at);
  }

  /** Where the records of an earlier leader epoch end in the log as it is now, if the leader can tell. */
  epochEnd(place: TopicPartition, earlier: number): Promise<bigint | undefined> {
    return lookUpEpochEnd(this, place, earlier);
  }

  /** Gives undefined if the log does not have that offset. With an `epoch`, only that epoch's leader may answer. */
  fetch(place: TopicPartition, offset: bigint, maxBytes: number, epoch?: number): Promise<Fetched | undefined> {
    const request = fetchRequest(place.topic, place.partition, offset, maxBytes, epoch);
    return this.withLeader(place, `read ${placeOf(place, offset)}`, async (broker) => {
      const fetched = parseFetch(await sendRaw(broker, request));
      if (fetched.errorCode === OFFSET_OUT_OF_RANGE) return undefined;
      if (fetched.errorCode !== 0) throw createErrorFromCode(fetched.errorCode);
      return fetched;
    });
  }

  /**
   * Runs `act` on the broker with that id, or on any. `doing` completes "Kafka failed to …". What `act` throws is
   * translated, so throw `createErrorFromCode(code)` for a code in a raw reply. Ids are known after a refresh.
   */
  async withBroker<T>(nodeId: number | 'any', doing: string, act: (broker: Broker) => Promise<T>): Promise<T> {
    try {
      if (nodeId === NO_LEADER) throw createErrorFromCode(LEADER_NOT_AVAILABLE);
      return await act(await this.brokers.find(nodeId));
    } catch (error) {
      throw this.doubting(this.brokers.explain(error, doing));
    }
  }

  withLeader<T>(place: TopicPartition, doing: string, act: (broker: Broker) => Promise<T>): Promise<T> {
    return this.withBroker(this.leaderOf(place), doing, act);
  }

  /** The id of the broker that coordinates a group or a transactional id. Call `refresh` first. */
  coordinatorOf(type: keyof typeof COORDINATORS, key: string): Promise<number> {
    return this.withBroker('any', `find the coordinator of the ${type} '${key}'`, async (broker) => {
      const found = await broker.findGroupCoordinator({ groupId: key, coordinatorType: COORDINATORS[type] });
      return found.coordinator.nodeId;
    });
  }

  /** Gives the error back. After an outage, the next connection asks another seed first. */
  doubting(error: MillraceError): MillraceError {
    if (error.retryable) this.brokers.distrustSeed();
    return error;
  }

  private metadataFrom(nodeId: number | 'any', topics: readonly string[] | 'all'): Promise<Metadata> {
    const doing = topics === 'all' ? 'list its topics' : `describe ${topics.join(', ') || 'the cluster'}`;
    return this.withBroker(nodeId, doing, async (broker) => {
      const withIds = supports(broker, METADATA_WITH_IDS);
      const metadata = parseMetadata(await sendRaw(broker, metadataRequest(topics, withIds)), withIds);
      const refused = metadata.topics.find(({ errorCode }) => errorCode !== 0 && errorCode !== UNKNOWN_TOPIC);
      if (refused === undefined || topics === 'all') return metadata;
      throw refusal(createErrorFromCode(refused.errorCode), `describe ${refused.name}`);
    });
  }
}
