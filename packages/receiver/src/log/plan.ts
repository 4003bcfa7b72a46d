import type { SourcePlan } from '@millrace/core';
import type { Cursor, Log } from './log.js';

const LEAST_PARTITION_RECORDS = 10_000;
const MOST_PARTITIONS = 8;

/** Stored in plans, and so permanent: `records` records, after the first `skip` of block `first`, that end in block `last`. */
export type Split = {
  readonly first: number;
  readonly skip: number;
  readonly records: number;
  readonly last: number;
  /** Of block `last`. */
  readonly stamp: number;
};

interface Stretch {
  readonly split: Split | undefined;
  readonly end: Cursor;
  readonly weight: number;
}

/** The next `limit` records, as consecutive runs of about the same length. */
export function planBatch(log: Log, from: Cursor, limit: number): Omit<SourcePlan<Cursor, Split>, 'caughtUp'> {
  const whole = stretchOf(log, from, limit, Infinity);
  const splits: Split[] = [];
  const partitions = Math.min(Math.max(1, Math.floor(whole.weight / LEAST_PARTITION_RECORDS)), MOST_PARTITIONS);
  for (let cursor = from, left = whole.split?.records ?? 0; left > 0;) {
    const share = splits.length === partitions - 1 ? Infinity : Math.ceil(whole.weight / partitions);
    const { split, end } = stretchOf(log, cursor, share, left);
    splits.push(split!);
    left -= split!.records;
    cursor = end;
  }
  return { splits, position: whole.end, records: Math.max(Math.round(whole.weight), splits.length) };
}

/** Goes on until either bound is met. A block's records share its weight equally. */
function stretchOf(log: Log, from: Cursor, mostWeight: number, mostRecords: number): Stretch {
  let split: Split | undefined;
  let [end, weight, records] = [from, 0, 0];
  while (end.block < log.end) {
    const { sequence, stamp, ...block } = log.block(end.block);
    const left = block.records - end.record;
    const each = left === 0 ? 1 : block.weight / block.records;
    const fitting = weight >= mostWeight ? 0 : Math.ceil((mostWeight - weight) / each);
    const taken = Math.min(left, fitting, mostRecords - records);
    if (taken === 0 && left > 0) break;
    if (taken > 0) {
      records += taken;
      weight += taken * each;
      split = { first: split?.first ?? sequence, skip: split?.skip ?? end.record, records, last: sequence, stamp };
    }
    end =
      taken < left ? { block: sequence, record: end.record + taken, stamp } : { block: sequence + 1, record: 0, stamp };
  }
  return { split, end, weight };
}
