import { randomBytes } from 'node:crypto';
import type { Logger } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import type { GroupOffset } from '../client/group-offsets.js';
import { groupBy } from '../protocol/group-by.js';
import { keyOf, placeOf, type TopicPartition } from '../record.js';
import type { DataLoss } from '../source/data-loss.js';
import { parseMark, type Bookmark, type Progress } from './progress.js';

/** What deciding where to read needs. The cluster has been refreshed. */
export interface ClaimContext {
  readonly cluster: Pick<Cluster, 'offsets' | 'topicId' | 'confirm'>;
  readonly loss: DataLoss;
  readonly logger: Logger;
}

/**
 * Decides where to read partitions that have been assigned. The group's offset counts, since another member or a reset
 * may have moved it. But if it is still this reader's own commit, the log may be further, and is then right.
 *
 * The `fresh` claims must be committed before anything is read under them.
 */
export async function claim(
  context: ClaimContext,
  partitions: readonly TopicPartition[],
  stored: Progress,
  committed: ReadonlyMap<string, Pick<GroupOffset, 'offset' | 'metadata'>>,
): Promise<{ progress: Progress; fresh: Bookmark[] }> {
  const { cluster, loss, logger } = context;
  const name = randomBytes(8).toString('base64url');
  const isOld = (topic: string, id: string | undefined): boolean =>
    id !== undefined && id !== (cluster.topicId(topic) ?? id);
  // Kafka drops a deleted topic's offsets, but a commit may have come just after.
  const isStale = (place: TopicPartition): boolean =>
    isOld(place.topic, parseMark(committed.get(keyOf(place))?.metadata).topicId);
  let progress = stored;
  for (const [topic, places] of groupBy(partitions, (place) => place.topic)) {
    const wasStored = stored.bookmarks.some((own) => own.topic === topic && isOld(topic, own.topicId));
    if (!wasStored && !places.some(isStale)) continue;
    await cluster.confirm(topic);
    loss.replaced(topic);
    if (wasStored) progress = progress.without(topic);
  }
  const starts = await cluster.offsets(partitions, 'start');
  const unconfirmed = new Set<string>();
  const wanted = partitions.map((place, index): Bookmark => {
    const { topic, partition } = place;
    const own = progress.at(place);
    const group = isStale(place) ? undefined : committed.get(keyOf(place));
    const here = { topic, partition, topicId: cluster.topicId(topic) };
    if (own?.claim !== undefined && (group === undefined || parseMark(group.metadata).claim === own.claim))
      return { ...own, ...here };
    if (own?.claim !== undefined && group !== undefined && group.offset < own.offset) {
      const what = `The group's offset was set back to ${placeOf(place, group.offset)}, by a reset or by another member.`;
      const effect = `This pipeline had reached offset ${own.offset}, so it reads those between again.`;
      logger.warn({ code: 'KAFKA_OFFSETS_REWOUND' }, `KAFKA_OFFSETS_REWOUND: ${what} ${effect}`);
    }
    const offset = group?.offset ?? own?.offset ?? starts[index]!;
    unconfirmed.add(keyOf(place));
    // A claim whose first commit got no answer keeps its name, or that commit could land late and pass for a reset.
    return { ...here, offset, claim: (own?.offset === offset ? own.claim : undefined) ?? name };
  });
  const bookmarks = await withinLogs(context, wanted);
  return { progress: progress.with(bookmarks), fresh: bookmarks.filter((own) => unconfirmed.has(keyOf(own))) };
}

/** Reports each offset that its log does not have as a loss. If losses are skipped, gives where to go on. */
export async function withinLogs({ cluster, loss }: ClaimContext, wanted: readonly Bookmark[]): Promise<Bookmark[]> {
  const starts = await cluster.offsets(wanted, 'start');
  const ends = await cluster.offsets(wanted, 'end');
  const bookmarks: Bookmark[] = [];
  for (const [index, own] of wanted.entries()) {
    const [start, end] = [starts[index]!, ends[index]!];
    let { offset } = own;
    if (offset < start) {
      loss.deleted(own, offset, start);
      offset = start;
    } else if (offset > end) {
      await cluster.confirm(own.topic);
      loss.truncated(own, end, offset);
      [offset] = (await cluster.offsets([own], 'stable')) as [bigint];
    }
    bookmarks.push({ ...own, offset });
  }
  return bookmarks;
}
