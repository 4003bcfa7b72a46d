import { checkOptions } from '../data/options.js';
import type { Partitioner } from '../data/partitioner.js';
import { aName, aPartitionCount } from '../data/rules.js';
import type { Dataset } from './dataset.js';
import { NarrowDataset } from './narrow.js';
import type { PublicMethod, Step } from './steps.js';

/** The last argument of an operator that shuffles. */
export interface ShuffleOptions {
  /** Names the operator in errors and, if it keeps state, in the checkpoint. */
  id?: string;
  /** The result's partitions, from 1 to 1,024. The default is the context's. */
  partitions?: number;
}

export const SHUFFLE_RULES = { id: aName, partitions: aPartitionCount };

export interface Shuffle {
  /** Undefined for the context's default. */
  readonly partitions: number | undefined;
}

export function shuffleOf(method: PublicMethod, options: ShuffleOptions): Shuffle {
  checkOptions(method.name, options, SHUFFLE_RULES);
  return { partitions: options.partitions };
}

/** An operator within one batch, as both DStream and RDD apply it. */
export interface Transformation {
  /** The user's functions. Checkpoints hold their hashes, so a name stands in for one of ours, whose text a release may change. */
  readonly functions?: readonly unknown[];
  /** Decides the `partitioner` that `apply` is given. */
  readonly shuffle?: Shuffle;
  apply(parents: readonly Dataset[], partitioner: Partitioner): Dataset;
}

export function narrow(step: Step, ...functions: unknown[]): Transformation {
  return { functions, apply: ([parent]) => NarrowDataset.of(parent!, step) };
}

/** One after another. At most one of them may have a `shuffle`. */
export function chain(first: Transformation, ...rest: Transformation[]): Transformation {
  const all = [first, ...rest];
  return {
    functions: all.flatMap(({ functions }) => functions ?? []),
    shuffle: all.find(({ shuffle }) => shuffle !== undefined)?.shuffle,
    apply: (parents, partitioner) =>
      rest.reduce((dataset, next) => next.apply([dataset], partitioner), first.apply(parents, partitioner)),
  };
}
