import { canonicalKey } from '../../data/keys.js';
import { decodeBlock } from '../../data/serialization.js';
import type { Section, Share } from './log.js';

export interface Entry {
  readonly key: unknown;
  readonly value: unknown;
  /** The batch that last had a record for the key. */
  readonly time: number;
}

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

  load(time: number, { block }: Section): void {
    const rows = decodeBlock(block);
    for (let at = 0; at < rows.length; at += ROW.width) {
      const [group, key, age] = [rows[at] as number, rows[at + 1], rows[at + 3] as number];
      if (!this.share.owns(this.share.partitioner.partitionOfGroup(group))) continue;
      if (age === ROW.groupBegins) this.clear(group);
      else if (age === ROW.removed) this.remove(group, idOf(key));
      else this.put(time, group, idOf(key), { key, value: rows[at + 2], time: age === 0 ? time : time - age });
    }
  }

  put(time: number, group: number, id: unknown, entry: Entry): void {
    let entries = this.groups.get(group);
    if (entries === undefined) {
      this.groups.set(group, (entries = new Map<unknown, Entry>()));
      this.needs.set(group, time);
    }
    if (!entries.delete(id)) this.size++;
    entries.set(id, entry);
  }

  remove(group: number, id: unknown): void {
    const entries = this.groups.get(group);
    if (entries?.delete(id) === true) this.size--;
    if (entries?.size === 0) this.clear(group);
  }

  /** The change set of `time` holds the whole group. */
  rewritten(time: number, group: number): void {
    if (this.needs.delete(group)) this.needs.set(group, time);
  }

  private clear(group: number): void {
    this.size -= this.groups.get(group)?.size ?? 0;
    this.groups.delete(group);
    this.needs.delete(group);
  }
}
