import type { Logger } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import { keyOf } from '../record.js';
import type { DataLoss } from './data-loss.js';
import { describeUnread, isReplaced, type TopicPosition } from './position.js';
import type { Selection } from './selection.js';

/** So many deleted topics are remembered, in order to notice one that is made again. */
const MOST_DELETED = 100;

/** What the planner works with. */
export interface Surroundings {
  readonly cluster: Cluster;
  readonly selection: Selection;
  readonly loss: DataLoss;
  readonly logger: Logger;
  /** Each partition's stable offset at the latest plan, by `keyOf`. It outlasts a connection, but not the process. */
  readonly lastSeen: Map<string, bigint>;
}

/** The saved topics, once those that were deleted or made again have been dealt with. Call it after a refresh. */
export async function afterTopicChanges(
  saved: readonly TopicPosition[],
  around: Surroundings,
): Promise<TopicPosition[]> {
  const { cluster, selection, loss } = around;
  const [live, deleted]: [TopicPosition[], TopicPosition[]] = [[], []];
  const justDeleted: TopicPosition[] = [];
  for (const topic of saved) {
    const { name } = topic;
    const exists = cluster.partitionsOf(name).length > 0;
    const selected = selection.hasTopic(name);
    if (selected && topic.deleted === true && topic.id !== undefined && topic.id === cluster.topicId(name)) {
      // It was never deleted: some run was pointed at another cluster.
      live.push({ name, id: topic.id, offsets: topic.offsets });
    } else if (selected && exists && (topic.deleted === true || isReplaced(topic.id, cluster.topicId(name)))) {
      await cluster.confirm(name);
      loss.replaced(name, describeUnread(topic));
    } else if (selected && !exists && topic.deleted !== true) {
      await cluster.confirm(name);
      reportDeleted(topic, around);
      justDeleted.push({ name, id: topic.id, offsets: topic.offsets, deleted: true });
    } else (topic.deleted === true ? deleted : live).push(topic);
  }
  return [...live, ...[...deleted, ...justDeleted].slice(-MOST_DELETED)];
}

/** Old topics that match a pattern are deleted as a matter of course. That is a loss unless they were seen to be read. */
function reportDeleted(topic: TopicPosition, { loss, logger, lastSeen }: Surroundings): void {
  const { name, offsets } = topic;
  const finished = offsets.every((offset, partition) => {
    const end = lastSeen.get(keyOf({ topic: name, partition }));
    return offset !== null && end !== undefined && end <= BigInt(offset);
  });
  if (!finished) return loss.topicDeleted(name, describeUnread(topic));
  const code = 'KAFKA_TOPIC_DELETED';
  logger.warn(
    { code },
    `${code}: The topic '${name}' was deleted. All that it held when it was last seen has been read.`,
  );
}
