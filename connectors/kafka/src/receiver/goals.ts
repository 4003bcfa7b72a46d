import type { PartitionOffset } from '../protocol/fetch.js';
import { keyOf } from '../record.js';

/** How far `runUntilCaughtUp()` reads: to where each partition ended when it was first assigned. */
export class Goals {
  private readonly ends = new Map<string, bigint>();

  /** A later end counts only if it is lower: a log that was cut or made again might never reach the first. */
  endsAt(end: PartitionOffset): void {
    const known = this.ends.get(keyOf(end));
    if (known === undefined || end.offset < known) this.ends.set(keyOf(end), end.offset);
  }

  /** The partition's end has been given. */
  isReached(next: PartitionOffset): boolean {
    return next.offset >= this.ends.get(keyOf(next))!;
  }
}
