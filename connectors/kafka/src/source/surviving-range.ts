import type { OffsetRange } from '../record.js';
import { survivingEnd } from './backlogs.js';
import { isReplaced } from './position.js';
import type { Surroundings } from './topic-changes.js';

/** What is left to read of a planned range, in the present leader's epoch, once any loss has been dealt with. */
export async function survivingRange(
  range: OffsetRange,
  { cluster, selection, loss }: Surroundings,
): Promise<OffsetRange | undefined> {
  const { topic, partition, from, until } = range;
  if (from === until) return undefined;
  if (!selection.has(range)) return void loss.unlisted(topic, selection.hasTopic(topic) ? partition : undefined);
  const replaced = (): boolean => isReplaced(range.topicId, cluster.topicId(topic));
  // Another worker may have planned this range, knowing of a newer topic, partition or leader.
  if (replaced() || !cluster.has(range) || (range.epoch ?? -1) > (cluster.epochOf(range) ?? Infinity)) {
    await cluster.describe([topic]);
  }
  const unread = `partition ${partition} from offset ${from}`;
  if (replaced() || !cluster.has(range)) {
    const exists = (selection.isPattern ? cluster.partitionsOf(topic) : cluster.existingPartitionsOf(topic)).length > 0;
    await cluster.confirm(topic);
    return void (exists ? loss.replaced(topic, unread) : loss.topicDeleted(topic, unread));
  }
  const led = { ...range, epoch: cluster.epochOf(range) };
  const end = await survivingEnd(cluster, range, range.epoch);
  if (end === undefined || end >= BigInt(until)) return led;
  loss.truncated(range, end, BigInt(until));
  return end > BigInt(from) ? { ...led, until: String(end) } : undefined;
}
