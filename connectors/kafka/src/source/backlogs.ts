import type { MillraceError } from '@millrace/core';
import { keyOf, type TopicPartition } from '../record.js';
import type { TopicPosition } from './position.js';
import type { Surroundings } from './topic-changes.js';

/** What one partition has left to read. */
export interface Backlog extends TopicPartition {
  /** Absent only if it has an outage, and has never been read. */
  readonly from: bigint | undefined;
  /** The leader epoch in which the log was seen to reach `from` and `stable`. */
  readonly epoch: number | undefined;
  /** The outage, if the partition is between leaders. */
  readonly stable: bigint | MillraceError;
}

type Led = Backlog & { stable: bigint };

/** Compares the saved offsets with the logs, and deals with what has been lost. It takes one request if all is read. */
export async function backlogsOf(
  partitions: readonly TopicPartition[],
  saved: readonly TopicPosition[],
  around: Surroundings,
): Promise<Backlog[]> {
  const { cluster, loss } = around;
  const topics = new Map(saved.map((topic) => [topic.name, topic]));
  const stables = await cluster.offsetsWhereLed(partitions, 'stable');
  const backlogs: Backlog[] = [];
  for (const [index, { topic, partition }] of partitions.entries()) {
    const [offset, epoch] = [
      topics.get(topic)?.offsets[partition],
      topics.get(topic)?.epochs?.[partition] ?? undefined,
    ];
    const backlog = {
      topic,
      partition,
      from: offset == null ? undefined : BigInt(offset),
      epoch,
      stable: stables[index]!,
    };
    if (!isLed(backlog)) backlogs.push(backlog);
    else {
      const epoch = cluster.epochOf(backlog);
      const suspect = backlog.from !== undefined && (backlog.from > backlog.stable || backlog.epoch !== epoch);
      backlogs.push({
        ...backlog,
        epoch,
        from: suspect ? await afterTruncation(backlog, backlog.from, around) : backlog.from,
      });
    }
  }

  const unread = backlogs.filter((own) => isLed(own) && (own.from === undefined || own.from < own.stable));
  const starts = new Map(
    (await cluster.offsets(unread, 'start')).map((start, index) => [keyOf(unread[index]!), start]),
  );
  return backlogs.map((backlog) => {
    const start = starts.get(keyOf(backlog));
    if (start === undefined || (backlog.from !== undefined && backlog.from >= start)) return backlog;
    if (backlog.from !== undefined) loss.deleted(backlog, backlog.from, start);
    return { ...backlog, from: start };
  });
}

function isLed(backlog: Backlog): backlog is Led {
  return typeof backlog.stable === 'bigint';
}

/** Gives `from` if the log still has all that was read, or else the offset to go on from. */
async function afterTruncation(backlog: Led, from: bigint, { cluster, loss }: Surroundings): Promise<bigint> {
  const end = await survivingEnd(cluster, backlog, backlog.epoch);
  if (end !== undefined && end < from) {
    loss.truncated(backlog, end, from);
    return end;
  }
  // A stable offset can lag, but not the end: a new leader gives none until it has caught up.
  if (from <= backlog.stable) return from;
  const [highWatermark] = (await cluster.offsets([backlog], 'end')) as [bigint];
  if (from <= highWatermark) return from;
  await cluster.confirm(backlog.topic);
  loss.truncated(backlog, highWatermark, from);
  return backlog.stable;
}

/** If the leader has changed since `epoch`: up to where the log still holds what it held then. */
export async function survivingEnd(
  cluster: Surroundings['cluster'],
  place: TopicPartition,
  epoch: number | undefined,
): Promise<bigint | undefined> {
  const current = cluster.epochOf(place);
  if (epoch === undefined || current === undefined || current === epoch) return undefined;
  if (current > epoch) return cluster.epochEnd(place, epoch);
  // Epochs go back only for a broker that is out of date, or in a cluster that was restored.
  await cluster.confirm(place.topic);
  return undefined;
}
