import { checkArgument } from '../data/options.js';
import { aFunction } from '../data/rules.js';
import { groupWithinPartitions } from './group-by-key.js';
import { cogroup as cogroupDataset, join as joinDataset, type Keeps } from './join.js';
import { partitionPairs } from './partition-by-key.js';
import { combineByKey as combineDataset, reduceByKey as reduceDataset, type Combiner } from './reduce-by-key.js';
import {
  asPair,
  faults,
  labelOf,
  operator,
  settled,
  type Operator,
  type Pair,
  type PublicMethod,
  type Reducer,
} from './steps.js';
import { narrow, shuffleOf, type ShuffleOptions, type Transformation } from './transformation.js';

// The operators on `[key, value]` pairs. Each takes the public method that was called, to check its arguments and find its line.

export function keys(method: PublicMethod): Transformation {
  return narrow({ kind: 'map', label: labelOf(method), fn: (record) => asPair(record)[0] });
}

export function values(method: PublicMethod): Transformation {
  return narrow({ kind: 'map', label: labelOf(method), fn: (record) => asPair(record)[1] });
}

export function mapValues(method: PublicMethod, given: unknown): Transformation {
  const { label, fn }: Operator = operator(method, given);
  const onPair = (record: unknown): Pair => {
    const [key, value] = asPair(record);
    return [key, settled(fn(value))];
  };
  return narrow({ kind: 'map', label, fn: onPair }, fn);
}

export function flatMapValues(method: PublicMethod, given: unknown): Transformation {
  const { label, fn }: Operator = operator(method, given);
  const onPair = (record: unknown): Pair[] => {
    const [key, value] = asPair(record);
    return Array.from(faults.iterable(fn(value)), (result) => [key, result]);
  };
  return narrow({ kind: 'flatMap', label, fn: onPair }, fn);
}

export function reduceByKey(method: PublicMethod, fn: unknown, options: ShuffleOptions): Transformation {
  const shuffle = shuffleOf(method, options);
  const reducer: Reducer = operator(method, fn, options.id);
  return { functions: [fn], shuffle, apply: ([parent], partitioner) => reduceDataset(parent!, reducer, partitioner) };
}

export function combineByKey(
  method: PublicMethod,
  functions: readonly [create: unknown, add: unknown, merge: unknown],
  options: ShuffleOptions,
): Transformation {
  for (const fn of functions) checkArgument(`${method.name}()`, fn, aFunction);
  const shuffle = shuffleOf(method, options);
  const [create, add, merge] = functions;
  const combiner = { create, add, merge: operator(method, merge, options.id) } as Combiner;
  return { functions, shuffle, apply: ([parent], partitioner) => combineDataset(parent!, combiner, partitioner) };
}

export function groupByKey(method: PublicMethod, options: ShuffleOptions): Transformation {
  const shuffle = shuffleOf(method, options);
  const label = labelOf(method, options.id);
  return {
    shuffle,
    apply: ([parent], partitioner) => groupWithinPartitions(partitionPairs(parent!, label, partitioner)),
  };
}

export function cogroup(method: PublicMethod, options: ShuffleOptions): Transformation {
  const shuffle = shuffleOf(method, options);
  const label = labelOf(method, options.id);
  return { shuffle, apply: (parents, partitioner) => cogroupDataset(parents, label, partitioner) };
}

const KEEPS = { inner: [false, false], left: [true, false], right: [false, true], full: [true, true] } satisfies Record<
  string,
  Keeps
>;

export function join(method: PublicMethod, kind: keyof typeof KEEPS, options: ShuffleOptions): Transformation {
  const shuffle = shuffleOf(method, options);
  const how = { label: labelOf(method, options.id), keeps: KEEPS[kind], mayStay: shuffle.partitions === undefined };
  return { shuffle, apply: (parents, partitioner) => joinDataset(parents, how, partitioner) };
}
