import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import { createErrorFromCode, sendRaw } from '../client/kafkajs-internals.js';
import { committedBatches } from '../log/committed.js';
import { unreadable } from '../log/faults.js';
import { splitBatches } from '../log/record-batch.js';
import { longPollRequest, parseLongPoll, type Polled } from '../protocol/long-poll.js';
import { keyOf, placeOf } from '../record.js';
import { withinLogs, type ClaimContext } from './claim.js';
import type { Bookmark } from './progress.js';
import { NO_END, packBatches } from './stored-batches.js';

const OFFSET_OUT_OF_RANGE = 1;
/** Each block costs a write to the log and a commit, so a trickle of records is gathered for this long. */
const LINGER_MS = 50;
const LINGER_BELOW_BYTES = 256 * 1024;

/** What one fetch brought. With no `items`, it passed only markers, aborted records or a loss that is skipped. */
export interface Haul {
  readonly items: Buffer[];
  /** About how many records the items hold. */
  count: number;
  /** The partitions that moved. */
  readonly bookmarks: Bookmark[];
}

/** What a poller works with. `signal` also cuts the cluster's connections. */
export interface PollContext extends ClaimContext {
  readonly cluster: Cluster;
  readonly signal: AbortSignal;
}

/** Reads partitions that one broker leads, one fetch at a time. Ends once all are `finished`. */
export async function* poll(
  context: PollContext,
  from: readonly Bookmark[],
  finished: (bookmark: Bookmark) => boolean,
): AsyncGenerator<Haul> {
  const { cluster, signal } = context;
  for (let wanted = from.filter((own) => !finished(own)); wanted.length > 0;) {
    const began = performance.now();
    const { throttleMs, partitions } = await fetch(cluster, wanted);
    const haul = await gather(context, wanted, partitions);
    if (haul.bookmarks.length > 0) yield haul;
    // A reply has a size limit, so those that were served go to the back.
    const served = new Set(haul.bookmarks.map(keyOf));
    wanted = [...wanted.filter((own) => !served.has(keyOf(own))), ...haul.bookmarks.filter((own) => !finished(own))];
    const bytes = partitions.reduce((sum, { records }) => sum + records.length, 0);
    const pause = Math.max(throttleMs, bytes < LINGER_BELOW_BYTES ? began + LINGER_MS - performance.now() : 0);
    if (pause > 0 && wanted.length > 0) await sleep(pause, undefined, { signal });
  }
}

async function fetch(cluster: Cluster, wanted: readonly Bookmark[]): Promise<ReturnType<typeof parseLongPoll>> {
  const topics = [...new Set(wanted.map(({ topic }) => topic))].join(', ');
  return cluster.withLeader(wanted[0]!, `read ${topics}`, async (broker) => {
    const reply = parseLongPoll(await sendRaw(broker, longPollRequest(wanted)));
    const failed = [reply, ...reply.partitions].find(({ errorCode }) => ![0, OFFSET_OUT_OF_RANGE].includes(errorCode));
    if (failed !== undefined) throw createErrorFromCode(failed.errorCode);
    return reply;
  });
}

async function gather(context: PollContext, wanted: readonly Bookmark[], replies: readonly Polled[]): Promise<Haul> {
  const haul: Haul = { items: [], count: 0, bookmarks: [] };
  const asked = new Map(wanted.map((own) => [keyOf(own), own]));
  for (const reply of replies) {
    const own = asked.get(keyOf(reply))!;
    if (reply.errorCode === OFFSET_OUT_OF_RANGE) {
      haul.bookmarks.push(await pastLoss(context, own));
      continue;
    }
    try {
      const { batches, next } = splitBatches(reply.records, own.offset, NO_END);
      const kept = committedBatches(batches, reply.aborted).filter(({ count }) => count > 0);
      if (next > own.offset) haul.bookmarks.push({ ...own, offset: next });
      if (kept.length > 0) haul.items.push(packBatches(own, own.offset, kept));
      for (const { count, lastOffset } of kept) haul.count += Math.min(count, Number(lastOffset - own.offset) + 1);
    } catch (error) {
      throw unreadable(error, own, own.offset);
    }
  }
  return haul;
}

async function pastLoss(context: PollContext, own: Bookmark): Promise<Bookmark> {
  const [moved] = (await withinLogs(context, [own])) as [Bookmark];
  if (moved.offset !== own.offset) return moved;
  const what = `Kafka gave no data for ${placeOf(own, own.offset)}, although the log has that offset.`;
  throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: 'A new leader may be catching up.', retryable: true });
}
