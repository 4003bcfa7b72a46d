import { CONSUMER_GROUP_DESCRIBE, describeGroupRequest, parseMemberCount } from '../protocol/describe-group.js';
import { groupBy } from '../protocol/group-by.js';
import type { TopicPartition } from '../record.js';
import { supports } from './brokers.js';
import type { Cluster } from './cluster.js';
import { sendRaw, type Broker } from './kafkajs-internals.js';

/** The next offset that a consumer group is to read in one partition. */
export interface GroupOffset extends TopicPartition {
  readonly offset: bigint;
  readonly metadata?: string;
}

/** Who commits. Kafka takes an outsider's commit only while the group has no members. */
export interface Committer {
  readonly generation: number;
  readonly memberId: string;
}

const OUTSIDER: Committer = { generation: -1, memberId: '' };

/** Sends a commit to the group's coordinator. */
export async function sendCommit(
  broker: Broker,
  groupId: string,
  { generation, memberId }: Committer,
  offsets: readonly GroupOffset[],
): Promise<void> {
  const topics = [...groupBy(offsets, ({ topic }) => topic)].map(([topic, own]) => ({
    topic,
    partitions: own.map(({ partition, offset, metadata = '' }) => ({ partition, offset: String(offset), metadata })),
  }));
  await broker.offsetCommit({ groupId, groupGenerationId: generation, memberId, topics });
}

/** Commits as an outsider. For a refusal, `innermost(error)` has Kafka's `type` and `code`. Call `refresh` first, here and below. */
export async function commitOffsets(cluster: Cluster, groupId: string, offsets: readonly GroupOffset[]): Promise<void> {
  const coordinator = await cluster.coordinatorOf('group', groupId);
  await cluster.withBroker(coordinator, `commit offsets to the group '${groupId}'`, (broker) =>
    sendCommit(broker, groupId, OUTSIDER, offsets),
  );
}

/** Leaves out the partitions for which the group has no offset. */
export async function fetchOffsets(
  cluster: Cluster,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<GroupOffset[]> {
  // To Kafka, no topic means every topic.
  if (partitions.length === 0) return [];
  const topics = [...groupBy(partitions, ({ topic }) => topic)].map(([topic, own]) => ({
    topic,
    partitions: own.map(({ partition }) => ({ partition })),
  }));
  const coordinator = await cluster.coordinatorOf('group', groupId);
  const { responses } = await cluster.withBroker(coordinator, `read the offsets of the group '${groupId}'`, (broker) =>
    broker.offsetFetch({ groupId, topics }),
  );
  return responses
    .flatMap(({ topic, partitions: own }) =>
      own.map(({ partition, offset, metadata }) => ({
        topic,
        partition,
        offset: BigInt(offset),
        metadata: metadata ?? '',
      })),
    )
    .filter(({ offset }) => offset >= 0n);
}

/** A group that does not exist has none. */
export async function countMembers(cluster: Cluster, groupId: string): Promise<number> {
  const coordinator = await cluster.coordinatorOf('group', groupId);
  return cluster.withBroker(coordinator, `describe the group '${groupId}'`, async (broker) => {
    const classic = (await broker.describeGroups({ groupIds: [groupId] })).groups[0]?.members.length ?? 0;
    if (classic > 0 || !supports(broker, CONSUMER_GROUP_DESCRIBE)) return classic;
    return parseMemberCount(await sendRaw(broker, describeGroupRequest(groupId)));
  });
}
