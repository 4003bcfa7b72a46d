import type { KeyTable } from '../data/key-table.js';
import { LoopFailure, type LoopBuilder } from './loop.js';
import { asPair, faults, settled, type Reducer } from './steps.js';

type Consumer = (record: unknown, into: unknown[] | KeyTable) => void;

/** Does what a generated loop does, with chained closures, for processes that forbid code generation. */
export const closureLoop: LoopBuilder = (steps, reducer) => {
  let current = 0;
  const last: Consumer = (record, into) => {
    current = steps.length;
    if (reducer === undefined) (into as unknown[]).push(record);
    else combine(record, into as KeyTable, reducer);
  };
  const first = steps.reduceRight<Consumer>(
    (next, { kind, fn }, position) =>
      (record, into) => {
        current = position;
        const result = settled(fn(record));
        if (kind === 'map') next(result, into);
        else if (kind === 'flatMap') {
          for (const item of faults.iterable(result)) {
            next(item, into);
            current = position;
          }
        } else if (result) {
          if (typeof (result as Partial<PromiseLike<unknown>>).then === 'function') faults.promise(result);
          next(record, into);
        }
      },
    last,
  );
  return (chunk, into) => {
    let index = 0;
    try {
      for (; index < chunk.length; index++) first(chunk[index], into);
    } catch (cause) {
      throw new LoopFailure(index, current, cause);
    }
  };
};

function combine(record: unknown, table: KeyTable, { fn }: Reducer): void {
  const [key, value] = asPair(record);
  const slot = table.find(key);
  if (slot === undefined) table.insert(key, value);
  else table.values[slot] = settled(fn(table.values[slot], value));
}
