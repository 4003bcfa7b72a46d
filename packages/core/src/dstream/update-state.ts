import type { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import { freshCopy } from '../data/copy-value.js';
import type { KeyTable } from '../data/key-table.js';
import { checkOptions } from '../data/options.js';
import { sameValue } from '../data/same-value.js';
import { groupsOf } from '../rdd/group-by-key.js';
import { partitionPairs } from '../rdd/partition-by-key.js';
import { operator, settled, type PublicMethod } from '../rdd/steps.js';
import { SHUFFLE_RULES, type ShuffleOptions } from '../rdd/transformation.js';
import { combine, type Stream } from './derive.js';
import type { StatefulOperator } from './graph.js';
import { anInitialState, inPartition, seeding, snapshot, type InitialState } from './keyed-state.js';

/** The options of `updateStateByKey`. */
export interface StateOptions<K, S> extends ShuffleOptions {
  /** The state before the operator's first batch. It is ignored once the checkpoint has committed one. */
  initial?: InitialState<K, S>;
}

type Update = (values: unknown[], state: unknown, key: unknown, time: number) => unknown;

export function updateStateByKey(
  method: PublicMethod,
  parent: Stream,
  given: unknown,
  options: StateOptions<unknown, unknown>,
): Stream {
  checkOptions(method.name, options, { ...SHUFFLE_RULES, initial: anInitialState });
  const { label, fn } = operator<Update>(method, given, options.id);
  const shuffle = { partitions: options.partitions };
  const stateful: StatefulOperator = { kind: 'updateStateByKey', id: options.id, label, shuffle, logs: ['keys'] };
  const seed = seeding(options.initial, label);
  return combine(method.name, [parent], {
    operator: stateful,
    functions: [fn],
    lastShuffle: shuffle,
    rereadable: true,
    async build([input], batch) {
      const { job, time } = batch;
      const draft = batch.keys(stateful);
      await seed(draft);
      const pairs = partitionPairs(input!, label, batch.partitioner(shuffle));
      await pairs.prepare(job);
      for (const partition of job.ownPartitions(pairs)) {
        const arrived = await groupsOf(job, pairs, partition);
        job.signal.throwIfAborted();
        inPartition(label, partition, time, () => update(draft, partition, arrived, fn));
      }
      return snapshot(draft, label);
    },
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
