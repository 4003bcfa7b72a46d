import { estimateSize } from '../../data/estimate-size.js';
import { encodeBlock } from '../../data/serialization.js';
import type { KeyedDraft } from './keyed-draft.js';
import { ROW, type Change } from './keyed-table.js';
import type { Section } from './log.js';

const BLOCK_ROWS = 2048;
const BLOCK_BYTES = 1024 * 1024;
const ROW_BYTES = 16;
/** Rewriting this much costs far less than the sync that a change set needs anyway, and keeps small state in few files. */
const LEAST_REWRITE_BYTES = 32 * 1024;

/** A pace set by `checkpoint(interval)`. */
export interface Compaction {
  readonly interval: number;
  /** The time between the operator's batches. */
  readonly step: number;
}

/**
 * Encodes a draft's changes, and with them a few whole key groups: those that need the oldest change sets, which can then
 * go. So no batch pauses to write all state. By default it rewrites as much as has changed, which keeps the log within
 * about twice the state's size.
 */
export function compact(
  draft: KeyedDraft,
  pace: Compaction | undefined,
): { sections: Section[]; rewritten: Set<number> } {
  const { table, changes, time } = draft;
  const rows = new Rows(time);
  const rewritten = new Set<number>();
  const rewrite = (group: number): void => {
    rewritten.add(group);
    rows.beginGroup(group);
    for (const entry of draft.entriesOf(group)) rows.add(group, entry);
  };
  let changed = 0;
  for (const each of changes.values()) changed += each.size;
  if (changed === 0) return { sections: [], rewritten };

  if (changed >= table.size) {
    for (const group of new Set([...table.needs.keys(), ...changes.keys()])) rewrite(group);
    return { sections: rows.finish(), rewritten };
  }
  for (const [group, each] of changes) for (const change of each.values()) rows.add(group, change);
  const enoughBytes = rows.bytes + Math.max(rows.bytes, LEAST_REWRITE_BYTES);
  for (const [group, needed] of table.needs) {
    const behind =
      pace === undefined
        ? rows.bytes < enoughBytes
        : needed <= time - pace.interval || rewritten.size < (table.needs.size * pace.step) / pace.interval;
    if (!behind) break;
    rewrite(group);
  }
  return { sections: rows.finish(), rewritten };
}

class Rows {
  /** An estimate. */
  bytes = 0;
  private readonly sections: Section[] = [];
  private cells: unknown[] = [];
  private flushedBytes = 0;

  constructor(private readonly time: number) {}

  beginGroup(group: number): void {
    this.push(group, null, null, ROW.groupBegins);
  }

  add(group: number, change: Change): void {
    if (change.time === undefined) this.push(group, change.key, null, ROW.removed);
    else this.push(group, change.key, change.value, this.time - change.time);
  }

  finish(): Section[] {
    if (this.cells.length > 0) this.sections.push({ lane: 0, lanes: 0, block: encodeBlock(this.cells) });
    this.cells = [];
    this.flushedBytes = this.bytes;
    return this.sections;
  }

  private push(group: number, key: unknown, value: unknown, age: number): void {
    this.bytes += ROW_BYTES + estimateSize(key) + estimateSize(value);
    const full = this.cells.push(group, key, value, age) >= BLOCK_ROWS * ROW.width;
    if (full || this.bytes - this.flushedBytes >= BLOCK_BYTES) this.finish();
  }
}
