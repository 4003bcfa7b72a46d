import { checkOptions } from '../data/options.js';
import { aBoolean } from '../data/rules.js';
import { cached, cachedAsBytes } from './cache.js';
import type { Dataset } from './dataset.js';
import { labelOf, type PublicMethod } from './steps.js';

/** The options of `persist`. */
export interface PersistOptions {
  /** Keeps bytes in place of objects. They spill to disk past `spillAfterBytes`, and each reader gets its own copy. */
  serialized?: boolean;
}

export type Persistence = (dataset: Dataset) => Dataset;

export function persistence(method: PublicMethod, options: PersistOptions): Persistence {
  checkOptions(method.name, options, { serialized: aBoolean });
  const label = labelOf(method);
  return options.serialized === true ? (dataset) => cachedAsBytes(dataset, label) : cached;
}
