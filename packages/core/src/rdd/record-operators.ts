import { checkArgument, checkNoMore, checkOptions } from '../data/options.js';
import { Partitioner } from '../data/partitioner.js';
import { aBoolean, aName, aPartitionCount, aWholeNumber } from '../data/rules.js';
import { mapAsync as mapAsyncDataset } from './map-async.js';
import { mapPartitions as mapPartitionsDataset, type PartitionFunction } from './map-partitions.js';
import { keys, reduceByKey, values } from './pair-operators.js';
import { reduceByKey as reduceByKeyDataset } from './reduce-by-key.js';
import { repartition as repartitionDataset } from './repartition.js';
import { sortBy as sortByDataset, sortKeyOperator } from './sort.js';
import { labelOf, operator, type Operator, type PublicMethod, type Reducer, type Step } from './steps.js';
import { chain, narrow, SHUFFLE_RULES, type ShuffleOptions, type Transformation } from './transformation.js';

// The operators on any records. Each takes the public method that was called, to check its arguments and find its line.

/** The options of `mapAsync`. */
export interface MapAsyncOptions {
  /** Names the operator in errors. */
  id?: string;
  /** The most calls in progress at once on each worker, from 1 to 10,000. Default 16. */
  concurrency?: number;
}

/** The options of `sortBy`. */
export interface SortOptions {
  /** Names the operator in errors. */
  id?: string;
  /** Default true. */
  ascending?: boolean;
  /** The consecutive pieces that the result is cut into. Default 1. */
  partitions?: number;
}

export type SortArguments = [options?: SortOptions | boolean];

export function step(kind: Step['kind'], method: PublicMethod, fn: unknown): Transformation {
  return narrow({ kind, ...operator(method, fn) }, fn);
}

export function mapAsync(method: PublicMethod, fn: unknown, options: MapAsyncOptions): Transformation {
  checkOptions(method.name, options, { id: aName, concurrency: aWholeNumber(1, 10_000) });
  const call: Operator = operator(method, fn, options.id);
  const { concurrency = 16 } = options;
  return { functions: [fn], apply: ([parent]) => mapAsyncDataset(parent!, call, concurrency) };
}

export function mapPartitions(method: PublicMethod, fn: unknown): Transformation {
  const call = operator<PartitionFunction>(method, fn);
  return { functions: [fn], apply: ([parent]) => mapPartitionsDataset(parent!, call) };
}

export function mapPartitionsWithIndex(method: PublicMethod, fn: unknown): Transformation {
  const call = operator<(partition: number, records: unknown[]) => unknown>(method, fn);
  return mapPartitions(method, (records: unknown[], partition: number) => call.fn(partition, records));
}

export function glom(method: PublicMethod): Transformation {
  return { ...mapPartitions(method, (records: unknown[]) => [records]), functions: ['glom'] };
}

export function repartition(method: PublicMethod, partitions: number): Transformation {
  checkArgument(`${method.name}()`, partitions, aPartitionCount);
  const label = labelOf(method);
  return {
    shuffle: { partitions },
    apply: ([parent], planned) => repartitionDataset(parent!, label, planned.partitions),
  };
}

export function reduce(method: PublicMethod, fn: unknown): Transformation {
  const reducer: Reducer = operator(method, fn);
  const together: Transformation = {
    functions: [fn],
    apply: ([parent]) => reduceByKeyDataset(parent!, reducer, new Partitioner(1, 1)),
  };
  return chain(underOneKey(method), together, values(method));
}

export function checkNoInitialValue(extra: readonly unknown[]): void {
  checkNoMore('reduce()', extra, 'It takes no initial value. Apply that to the result.');
}

export function countByValue(method: PublicMethod, options: ShuffleOptions): Transformation {
  return { ...chain(countedOnce(method), reduceByKey(method, sum, options)), functions: ['countByValue'] };
}

export function distinct(method: PublicMethod, options: ShuffleOptions): Transformation {
  return chain(countByValue(method, options), keys(method));
}

export function sortBy(method: PublicMethod, fn: unknown, [given = {}, ...extra]: SortArguments): Transformation {
  checkNoMore('sortBy()', extra, 'Pass { ascending, partitions }.');
  const options = typeof given === 'boolean' ? { ascending: given } : given;
  checkOptions<SortOptions>(method.name, options, { ...SHUFFLE_RULES, ascending: aBoolean });
  const { id, ascending = true, partitions = 1 }: SortOptions = options;
  const key = sortKeyOperator(method, fn, id);
  return { functions: [fn], apply: ([parent]) => sortByDataset(parent!, key, ascending, partitions) };
}

export function underOneKey(method: PublicMethod): Transformation {
  return narrow({ kind: 'map', label: labelOf(method), fn: (record) => ['', record] });
}

export function countedOnce(method: PublicMethod): Transformation {
  return narrow({ kind: 'map', label: labelOf(method), fn: (record) => [record, 1] });
}

export function sum(a: number, b: number): number {
  return a + b;
}
