import { detachedCopy } from '../../data/copy-value.js';
import { compact, type Compaction } from './compaction.js';
import { idOf, type Change, type Entry, type KeyedTable } from './keyed-table.js';
import type { ChangeSet, Draft } from './log.js';

/** A keyed table as one attempt sees it. It keeps copies of what it is given; what it gives out must be copied before user code sees it. */
export class KeyedDraft implements Draft {
  /** By key group, then by id. */
  readonly changes = new Map<number, Map<unknown, Change>>();
  private rewritten: readonly number[] = [];

  constructor(
    readonly table: KeyedTable,
    readonly time: number,
    /** True in the operator's first batch. */
    readonly isNew: boolean,
    private readonly compaction: Compaction | undefined,
  ) {}

  groupOf(key: unknown): number {
    return this.table.share.partitioner.groupOf(key);
  }

  get(group: number, key: unknown): Entry | undefined {
    const id = idOf(key);
    const change = this.changes.get(group)?.get(id);
    if (change === undefined) return this.table.group(group)?.get(id);
    return change.time === undefined ? undefined : change;
  }

  set(group: number, key: unknown, value: unknown, time: number = this.time): void {
    const own = key === 0 ? 0 : detachedCopy(key);
    this.changesOf(group).set(idOf(own), { key: own, value: detachedCopy(value), time });
  }

  remove(group: number, key: unknown): void {
    const id = idOf(key);
    const committed = this.table.group(group)?.get(id);
    if (committed === undefined) this.changes.get(group)?.delete(id);
    else this.changesOf(group).set(id, { key: committed.key, time: undefined });
  }

  /** The groups of a partition that may hold something, in order. */
  groupsOf(partition: number): number[] {
    const { first, end } = this.table.share.partitioner.groupsOf(partition);
    const groups: number[] = [];
    for (let group = first; group < end; group++) {
      if (this.table.group(group) !== undefined || this.changes.has(group)) groups.push(group);
    }
    return groups;
  }

  /** In the order that the group will have after the commit. */
  entriesOf(group: number): Entry[] {
    const [committed, changes] = [this.table.group(group), this.changes.get(group)];
    if (changes === undefined) return [...(committed?.values() ?? [])];
    const entries: Entry[] = [];
    committed?.forEach((entry, id) => changes.has(id) || entries.push(entry));
    for (const change of changes.values()) if (change.time !== undefined) entries.push(change);
    return entries;
  }

  /** The entries that were last seen before `time` and that this attempt has left alone. It costs by their number. */
  idleBefore(group: number, time: number): Entry[] {
    const idle: Entry[] = [];
    for (const [id, entry] of this.table.group(group) ?? []) {
      if (entry.time >= time) break;
      if (this.changes.get(group)?.has(id) !== true) idle.push(entry);
    }
    return idle;
  }

  changeSet(): ChangeSet {
    const { sections, rewritten } = compact(this, this.compaction);
    this.rewritten = [...rewritten];
    for (const [group, time] of this.table.needs) if (!rewritten.has(group)) return { sections, keepFrom: time };
    return { sections, keepFrom: sections.length === 0 ? undefined : this.time };
  }

  commit(): void {
    const { table, time } = this;
    for (const [group, changes] of this.changes) {
      for (const [id, change] of changes) table.apply(time, group, id, change);
    }
    for (const group of this.rewritten) table.rewritten(time, group);
  }

  discard(): void {
    this.changes.clear();
  }

  private changesOf(group: number): Map<unknown, Change> {
    let changes = this.changes.get(group);
    if (changes === undefined) this.changes.set(group, (changes = new Map<unknown, Change>()));
    return changes;
  }
}
