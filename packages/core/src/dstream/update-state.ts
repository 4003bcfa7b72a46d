import type { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import { freshCopy } from '../data/copy-value.js';
import type { KeyTable } from '../data/key-table.js';
import { checkOptions } from '../data/options.js';
import { sameValue } from '../data/same-value.js';
import { groupsOf } from '../rdd/group-by-key.js';
import { operator, settled, type PublicMethod } from '../rdd/steps.js';
import { SHUFFLE_RULES } from '../rdd/transformation.js';
import type { Stream } from './derive.js';
import { addKeyedState, anInitialState, inPartition, snapshot, type StateOptions } from './keyed-state.js';

type Update = (values: unknown[], state: unknown, key: unknown, time: number) => unknown;

export function updateStateByKey(
  method: PublicMethod,
  parent: Stream,
  given: unknown,
  options: StateOptions<unknown, unknown>,
): Stream {
  checkOptions(method.name, options, { ...SHUFFLE_RULES, initial: anInitialState });
  const { label, fn } = operator<Update>(method, given, options.id);
  return addKeyedState('updateStateByKey', parent, { label, fn }, options, async (job, pairs, draft) => {
    for (const partition of job.ownPartitions(pairs)) {
      const arrived = await groupsOf(job, pairs, partition);
      job.signal.throwIfAborted();
      inPartition(label, partition, draft.time, () => update(draft, partition, arrived, fn));
    }
    return snapshot(draft, label);
  });
}

function update(draft: KeyedDraft, partition: number, arrived: KeyTable, fn: Update): void {
  const known = new Set<number>();
  for (const group of draft.groupsOf(partition)) {
    for (const { key, value } of draft.entriesOf(group)) {
      const slot = arrived.find(key);
      if (slot !== undefined) known.add(slot);
      const values = slot === undefined ? [] : (arrived.values[slot] as unknown[]);
      const next = settled(fn(values, freshCopy(value), freshCopy(key), draft.time));
      if (next === undefined) draft.remove(group, key);
      else if (!sameValue(value, next)) draft.set(group, key, next);
    }
  }
  for (const [slot, key] of arrived.keys.entries()) {
    if (known.has(slot)) continue;
    const next = settled(fn(arrived.values[slot] as unknown[], undefined, freshCopy(key), draft.time));
    if (next !== undefined) draft.set(draft.groupOf(key), key, next);
  }
}
