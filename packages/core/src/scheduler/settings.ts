import type { Acknowledgements } from '../checkpoint/acknowledgements.js';
import type { CheckpointStore } from '../contracts/checkpoint-store.js';
import type { Logger } from '../contracts/logger.js';
import type { Clock } from './clock.js';

/** A context's options, checked and with their defaults filled in. */
export interface Settings {
  readonly name: string | undefined;
  readonly interval: number;
  readonly store: CheckpointStore | undefined;
  readonly partitions: number;
  readonly maxRecordsPerBatch: number;
  readonly startTimeout: number;
  readonly acknowledged: Acknowledgements;
  readonly logger: Logger;
  readonly clock: Clock;
}
