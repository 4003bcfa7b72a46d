import type { Span } from '../checkpoint/journal-state.js';
import type { Duration } from '../contracts/values.js';
import { aFunction, aName } from '../data/rules.js';
import { groupWithinPartitions } from '../rdd/group-by-key.js';
import { NarrowDataset } from '../rdd/narrow.js';
import { values } from '../rdd/pair-operators.js';
import { countedOnce, sum, underOneKey } from '../rdd/record-operators.js';
import { reduceWithinPartitions } from '../rdd/reduce-by-key.js';
import { labelOf, operator, type Operator, type PublicMethod, type Reducer } from '../rdd/steps.js';
import { narrow, SHUFFLE_RULES, type ShuffleOptions } from '../rdd/transformation.js';
import { derive, type Stream } from './derive.js';
import { advanceTotals, fireTotals, type PairFilter } from './running-totals.js';
import { windowArguments, type SlideAndOptions } from './window-arguments.js';
import { addWindow, admitPairs, admitRecords, admitReduced, contents } from './windows.js';

/** The options of `reduceByWindow`. */
export interface ReduceWindowOptions<V> {
  /** Finds it in the checkpoint however the program changes. */
  id?: string;
  /** Takes what has left the window off the total, so that a slide costs the same however long the window is. */
  inverse?(this: void, total: V, leaving: V): V;
}

/** The options of `reduceByKeyAndWindow`. */
export interface ReduceByKeyWindowOptions<K, V> extends ReduceWindowOptions<V>, ShuffleOptions {
  /** Hides the pairs that it rejects. With an `inverse`, only this lets go of a key whose records have left. */
  filter?: (pair: [K, V]) => unknown;
}

type Arguments<Options> = [Duration, ...SlideAndOptions<Options>];
type Reducing = ReduceByKeyWindowOptions<unknown, unknown>;

export function window(method: PublicMethod, parent: Stream, given: Arguments<ShuffleOptions>): Stream {
  const { span, options } = windowArguments(method, parent, given, SHUFFLE_RULES);
  const label = labelOf(method, options.id);
  const admit = admitRecords(label, span);
  return addWindow(parent, {
    kind: 'window',
    label,
    span,
    options,
    unkeyed: true,
    rereadable: true,
    admit,
    fire: contents,
  });
}

export function groupByKeyAndWindow(method: PublicMethod, parent: Stream, given: Arguments<ShuffleOptions>): Stream {
  const { span, options } = windowArguments(method, parent, given, SHUFFLE_RULES);
  const label = labelOf(method, options.id);
  return addWindow(parent, {
    kind: 'groupByKeyAndWindow',
    label,
    span,
    options,
    rereadable: true,
    admit: admitPairs(label),
    fire: (batch, stateful) => groupWithinPartitions(contents(batch, stateful)),
  });
}

export function reduceByKeyAndWindow(
  method: PublicMethod,
  parent: Stream,
  fn: unknown,
  given: Arguments<Reducing>,
): Stream {
  const { span, options } = windowArguments(method, parent, given, {
    ...SHUFFLE_RULES,
    inverse: aFunction,
    filter: aFunction,
  });
  return reducing('reduceByKeyAndWindow', parent, operator(method, fn, options.id), span, options);
}

export function reduceByWindow(
  method: PublicMethod,
  parent: Stream,
  fn: unknown,
  given: Arguments<ReduceWindowOptions<unknown>>,
): Stream {
  const { span, options } = windowArguments(method, parent, given, { id: aName, inverse: aFunction });
  const reducer: Reducer = operator(method, fn, options.id);
  const totals = reducing('reduceByWindow', derive(parent, underOneKey(method), true), reducer, span, {
    ...options,
    partitions: 1,
  });
  return derive(totals, values(method));
}

export function countByWindow(method: PublicMethod, parent: Stream, given: Arguments<{ id?: string }>): Stream {
  const { span, options } = windowArguments(method, parent, given, { id: aName });
  const counter: Reducer = operator(method, sum, options.id);
  const ones = derive(parent, narrow({ kind: 'map', label: counter.label, fn: () => ['', 1] }), true);
  return derive(
    reducing('countByWindow', ones, counter, span, { ...options, partitions: 1, inverse: difference }),
    values(method),
  );
}

export function countByValueAndWindow(method: PublicMethod, parent: Stream, given: Arguments<ShuffleOptions>): Stream {
  const { span, options } = windowArguments(method, parent, given, SHUFFLE_RULES);
  const counting: Reducing = { ...options, inverse: difference, filter: ([, count]) => count !== 0 };
  return reducing(
    'countByValueAndWindow',
    derive(parent, countedOnce(method), true),
    operator(method, sum, options.id),
    span,
    counting,
  );
}

function reducing(kind: string, parent: Stream, reducer: Reducer, span: Span, options: Reducing): Stream {
  const { label, fn } = reducer;
  const { inverse } = options;
  const filter = options.filter as PairFilter | undefined;
  const shared = { kind, label, span, options, functions: fn === sum ? [] : [fn], admit: admitReduced(reducer) };
  if (inverse !== undefined) {
    return addWindow(parent, {
      ...shared,
      logs: ['slices', 'keys'],
      rereadable: true,
      advance: (batch, stateful) => advanceTotals(batch, stateful, fn, inverse),
      fire: (batch, stateful) => fireTotals(batch, stateful, filter),
    });
  }
  return addWindow(parent, {
    ...shared,
    fire(batch, stateful) {
      const reduced = reduceWithinPartitions(contents(batch, stateful), reducer);
      return filter === undefined
        ? reduced
        : NarrowDataset.of(reduced, { kind: 'filter', label, fn: filter as Operator['fn'] });
    },
  });
}

function difference(total: unknown, leaving: unknown): number {
  return (total as number) - (leaving as number);
}
