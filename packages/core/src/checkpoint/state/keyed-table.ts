import { canonicalKey } from '../../data/keys.js';
import type { Share } from './log.js';

export interface Entry {
  readonly key: unknown;
  readonly value: unknown;
  /** The batch that last had a record for the key. */
  readonly time: number;
}

/** An entry, or the key of one that is removed. */
export type Change = Entry | { readonly key: unknown; readonly time: undefined };

/** A block of a keyed log is rows of four: key group, key, value, and the entry's age at that batch or one of these. */
export const ROW = { width: 4, removed: -1, groupBegins: -2 } as const;

/** Equal in a Map exactly when the keys are equal by value. */
export function idOf(key: unknown): unknown {
  if (typeof key === 'string') return key.charCodeAt(0) === 0 ? `\0${key}` : key;
  return typeof key === 'object' && key !== null ? `\0${canonicalKey(key)}` : key;
}

/**
 * Committed values by key group and key. A group is in the order of its last changes: replaying change sets gives that
 * order again, and the keys that time out first are at the front.
 */
export class KeyedTable {
  size = 0;
  /** For each group that holds something, the oldest change set that it needs. Oldest first. */
  readonly needs = new Map<number, number>();
  private readonly groups = new Map<number, Map<unknown, Entry>>();

  constructor(readonly share: Share) {}

  group(group: number): ReadonlyMap<unknown, Entry> | undefined {
    return this.groups.get(group);
  }

  /** `time` is that of a change set from which on the group's changes are all there, should the group be new. */
  apply(time: number, group: number, id: unknown, change: Change): void {
    let entries = this.groups.get(group);
    if (entries?.delete(id) === true) this.size--;
    if (change.time === undefined) {
      if (entries?.size !== 0) return;
      this.groups.delete(group);
      this.needs.delete(group);
      return;
    }
    if (entries === undefined) {
      this.groups.set(group, (entries = new Map<unknown, Entry>()));
      this.needs.set(group, time);
    }
    entries.set(id, change);
    this.size++;
  }

  /** The change set of `time` holds the whole group. */
  rewritten(time: number, group: number): void {
    if (this.needs.delete(group)) this.needs.set(group, time);
  }
}
