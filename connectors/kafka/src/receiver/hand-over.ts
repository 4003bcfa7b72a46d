import type { Logger } from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import type { MemberIdentity } from '../protocol/membership.js';
import { keyOf } from '../record.js';
import { Coordinator } from './coordinator.js';
import type { GroupSettings } from './options.js';
import { parseMark, type Progress } from './progress.js';
import { Subscription } from './subscription.js';

const DEPARTURE_MS = 3000;

/** Brings the group's offsets up to `safe` where they are still this reader's own, if `member` may still commit. */
export async function handOver(
  coordinator: Coordinator,
  member: MemberIdentity,
  safe: Progress,
  topics: readonly string[],
): Promise<void> {
  const claimed = safe.bookmarks.filter((own) => own.claim !== undefined && topics.includes(own.topic));
  const committed = await coordinator.offsets(claimed);
  const behind = claimed.filter((own) => {
    const group = committed.get(keyOf(own));
    return group !== undefined && parseMark(group.metadata).claim === own.claim && group.offset < own.offset;
  });
  await coordinator.commit(member, behind);
}

/** Hands over and leaves, on new connections: a broker answers nothing on one where a JoinGroup waits. Never rejects. */
export async function depart(
  settings: GroupSettings,
  member: MemberIdentity,
  safe: Progress,
  logger: Logger,
): Promise<void> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), DEPARTURE_MS);
  let cluster: Cluster | undefined;
  try {
    cluster = await Cluster.connect(settings, deadline.signal);
    const topics = await new Subscription(cluster, settings.topics).look().then(
      (layout) => layout.topics,
      // A topic that is gone must not keep the member in the group.
      () => cluster!.describe([]).then(() => []),
    );
    const coordinator = await Coordinator.find(cluster, settings.groupId);
    await handOver(coordinator, member, safe, topics).finally(() => coordinator.leave(member));
  } catch (error) {
    const why = deadline.signal.aborted ? `No answer in ${DEPARTURE_MS} ms.` : (error as Error).message.split('\n')[0];
    const what = `The last commit to the group '${settings.groupId}', or leaving it, failed. ${why}`;
    logger.warn({ code: 'KAFKA_GROUP_NOT_LEFT' }, `KAFKA_GROUP_NOT_LEFT: ${what}`);
  } finally {
    clearTimeout(timer);
    await cluster?.close();
  }
}
