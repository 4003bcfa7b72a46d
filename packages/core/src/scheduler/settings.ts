import type { Acknowledgements } from '../checkpoint/acknowledgements.js';
import type { CheckpointStore } from '../contracts/checkpoint-store.js';
import type { Cluster } from '../contracts/cluster.js';
import type { Logger } from '../contracts/logger.js';
import type { Clock } from './clock.js';
import type { Events } from './events.js';

/** A context's options, checked and with their defaults filled in. */
export interface Settings {
  readonly name: string | undefined;
  readonly interval: number;
  /** The checkpoint that the user gave. */
  store: CheckpointStore | undefined;
  /** Stands in where there is none. */
  readonly memory: CheckpointStore;
  readonly cluster: Cluster | undefined;
  readonly sessionTimeout: number;
  readonly version: string | undefined;
  /** A digest of the program's files, if it was loaded from one. */
  code?: string;
  readonly partitions: number;
  readonly maxRecordsPerBatch: number;
  readonly maxRate: number | undefined;
  readonly spillAfterBytes: number;
  readonly startTimeout: number;
  readonly acknowledged: Acknowledgements;
  readonly logger: Logger;
  readonly clock: Clock;
  readonly events: Events;
}

export function storeOf({ store, memory }: Settings): CheckpointStore {
  return store ?? memory;
}
