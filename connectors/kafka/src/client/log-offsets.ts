import type { MillraceError } from '@millrace/core';
import { groupBy } from '../protocol/group-by.js';
import { epochEndRequest, listOffsetsRequest, parseEpochEnd, parseListOffsets } from '../protocol/log-offsets.js';
import { keyOf, placeOf, type TopicPartition } from '../record.js';
import type { Cluster } from './cluster.js';
import { refusal } from './errors.js';
import { createErrorFromCode, sendRaw } from './kafkajs-internals.js';

/** `stable` is where the oldest open transaction begins, or else `end`. */
export type Edge = 'start' | 'stable' | 'end';

export const NO_LEADER = -1;
export const LEADER_NOT_AVAILABLE = 5;
const TIMESTAMPS: Record<Edge, number> = { start: -2, stable: -1, end: -1 };

/**
 * For each partition, in order: the offset at an edge, or of the first record at or after a time (-1 if there is none).
 * A partition that is between leaders has an error in its place. Any other failure is thrown.
 */
export async function lookUpOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  at: Edge | number,
): Promise<(bigint | MillraceError)[]> {
  const [timestamp, readCommitted] = typeof at === 'number' ? [at, true] : [TIMESTAMPS[at], at === 'stable'];
  const led = partitions
    .filter((place) => cluster.leaderOf(place) !== NO_LEADER)
    .map((place) => ({ topic: place.topic, partition: place.partition, epoch: cluster.epochOf(place) }));
  const replies = await Promise.all(
    [...groupBy(led, (place) => cluster.leaderOf(place))].map(([leader, own]) =>
      cluster.withBroker(leader, 'list offsets', async (broker) =>
        parseListOffsets(await sendRaw(broker, listOffsetsRequest(own, timestamp, readCommitted))),
      ),
    ),
  );
  const found = new Map(replies.flatMap((reply) => [...reply]));
  return partitions.map((place) => {
    const { errorCode, offset } = found.get(keyOf(place)) ?? { errorCode: LEADER_NOT_AVAILABLE, offset: -1n };
    if (errorCode === 0) return offset;
    const error = refusal(createErrorFromCode(errorCode), `list the offsets of ${placeOf(place)}`);
    if (!error.retryable) throw error;
    return error;
  });
}

/** Where the records of an earlier leader epoch end in the log as it is now, if the leader can tell. */
export function lookUpEpochEnd(cluster: Cluster, place: TopicPartition, earlier: number): Promise<bigint | undefined> {
  const request = epochEndRequest({ ...place, epoch: cluster.epochOf(place) }, earlier);
  return cluster.withLeader(place, `check the log of ${placeOf(place)}`, async (broker) => {
    const { errorCode, offset } = parseEpochEnd(await sendRaw(broker, request));
    if (errorCode !== 0) throw createErrorFromCode(errorCode);
    return offset < 0n ? undefined : offset;
  });
}
