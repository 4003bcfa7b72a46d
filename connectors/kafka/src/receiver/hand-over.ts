import type { Logger } from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import type { MemberIdentity } from '../protocol/membership.js';
import { keyOf } from '../record.js';
import { Coordinator } from './coordinator.js';
import type { GroupSettings } from './options.js';
import { parseMark, type Progress } from './progress.js';
import { Subscription } from './subscription.js';

const DEPARTURE_MS = 3000;
/** Kafka takes a commit in this name only while the group has no members. */
const NO_MEMBER: MemberIdentity = { memberId: '', generation: -1 };
const REFUSED =
  'The group had dropped this member, so whoever has its partitions now reads its last records again. ' +
  'If the stop took longer than sessionTimeout, raise that.';

/** Who leaves, and how far it may commit. */
export interface Leaver {
  readonly member: MemberIdentity;
  readonly safe: Progress;
  /** False without a checkpoint. */
  readonly durable: boolean;
}

/** Brings the group's offsets up to `safe` where they are still this reader's own. False if `member` may not. */
export async function handOver(
  coordinator: Coordinator,
  member: MemberIdentity,
  safe: Progress,
  topics: readonly string[],
): Promise<boolean> {
  const claimed = safe.bookmarks.filter((own) => own.claim !== undefined && topics.includes(own.topic));
  const committed = await coordinator.offsets(claimed);
  const behind = claimed.filter((own) => {
    const group = committed.get(keyOf(own));
    return group !== undefined && parseMark(group.metadata).claim === own.claim && group.offset < own.offset;
  });
  return coordinator.commit(member, behind);
}

/** Hands over and leaves, on new connections: a broker answers nothing on one where a JoinGroup waits. Never rejects. */
export async function depart(settings: GroupSettings, leaver: Leaver, logger: Logger): Promise<void> {
  const warn = (why: string | undefined): void => {
    const what = `The last commit to the group '${settings.groupId}', or leaving it, failed. ${why}`;
    logger.warn({ code: 'KAFKA_GROUP_NOT_LEFT' }, `KAFKA_GROUP_NOT_LEFT: ${what}`);
  };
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
    if (!(await commitLast(coordinator, leaver, topics).finally(() => coordinator.leave(leaver.member)))) warn(REFUSED);
  } catch (error) {
    warn(deadline.signal.aborted ? `No answer in ${DEPARTURE_MS} ms.` : (error as Error).message.split('\n')[0]);
  } finally {
    clearTimeout(timer);
    await cluster?.close();
  }
}

/**
 * The last batches of a stop may outlast the session, and without a checkpoint only the group can remember them. With
 * one, the next start makes up for it, and a commit that no generation fences is not worth its risk.
 */
async function commitLast(coordinator: Coordinator, leaver: Leaver, topics: readonly string[]): Promise<boolean> {
  const { member, safe, durable } = leaver;
  if (await handOver(coordinator, member, safe, topics)) return true;
  return !durable && handOver(coordinator, NO_MEMBER, safe, topics);
}
