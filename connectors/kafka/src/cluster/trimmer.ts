import { deleteRecordsRequest, parseDeleteRecords } from '../protocol/delete-records.js';
import type { TopicPartition } from '../record.js';
import { accepts } from '../sink/accepts.js';
import { CODE } from '../sink/codes.js';
import type { Link } from '../sink/link.js';

const EVERY_MS = 30_000;
const EVERY_BYTES = 32 * 1024 * 1024;
/** The leader has deleted them, if it timed out. */
const DELETED: readonly number[] = [CODE.NONE, CODE.REQUEST_TIMED_OUT];

/**
 * Deletes what a partition's only reader has read. It goes by its own term's records, so that a member which has been
 * left behind does not delete what it skips. After a refusal, the topic's retention does the job for the rest of the term.
 */
export class Trimmer {
  private offset: bigint | undefined;
  private bytes = 0;
  private lastAt = performance.now();
  private isRefused = false;

  constructor(private readonly place: TopicPartition) {}

  passed(offset: bigint, bytes: number): void {
    this.offset = offset + 1n;
    this.bytes += bytes;
  }

  /** Does nothing unless it is time, and does not hold up the reading. */
  trim(link: Link): void {
    const { offset } = this;
    if (offset === undefined || this.isRefused) return;
    if (this.bytes < EVERY_BYTES && performance.now() - this.lastAt < EVERY_MS) return;
    [this.offset, this.bytes, this.lastAt] = [undefined, 0, performance.now()];
    this.deleteBefore(link, offset).then(
      (isDone) => (this.isRefused = !isDone),
      () => undefined,
    );
  }

  private async deleteBefore(link: Link, offset: bigint): Promise<boolean> {
    const request = deleteRecordsRequest({ ...this.place, offset });
    if (!(await accepts(link, request))) return false;
    const doing = `delete what has been read of ${this.place.topic}`;
    const code = await link.ask(link.cluster.leaderOf(this.place), doing, request, parseDeleteRecords);
    return DELETED.includes(code) || code === CODE.NOT_LEADER_OR_FOLLOWER;
  }
}
