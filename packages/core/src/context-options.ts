import { Acknowledgements } from './checkpoint/acknowledgements.js';
import { directoryCheckpoint } from './checkpoint/directory-store.js';
import type { CheckpointStore } from './contracts/checkpoint-store.js';
import type { Logger } from './contracts/logger.js';
import type { Duration } from './contracts/values.js';
import { aDuration, toMilliseconds } from './data/duration.js';
import { checkOptions, type OptionRules } from './data/options.js';
import { aName, aPartitionCount, aWholeNumber, hasMethods } from './data/rules.js';
import { systemClock } from './scheduler/clock.js';
import { consoleLogger } from './scheduler/console-logger.js';
import type { Settings } from './scheduler/settings.js';

/** The options of a `StreamingContext` and of `definePipeline`. */
export interface ContextOptions {
  /** Permanent: sinks keep their ledgers under it. A transactional sink with a checkpoint needs one. */
  name?: string;
  /** The time between batches. */
  batchInterval: Duration;
  /** A directory, or a store. Without one, a restart is not exactly-once. */
  checkpoint?: string | CheckpointStore;
  /** The partitions that a shuffle makes, from 1 to 1,024. Default 8. */
  partitions?: number;
  /** The most that one source gives one batch. Below it, batches are sized by measurement. Default 10,000,000. */
  maxRecordsPerBatch?: number;
  /** How long `start()` retries a server that is down. Once started, outages are retried for ever. Default `'5s'`. */
  startTimeout?: Duration;
  /** Tokens from refusals that you have decided to go past. Each fits one situation only. */
  acknowledge?: readonly string[];
  /** Default: lines on standard error. */
  logger?: Logger;
}

const RULES: OptionRules<ContextOptions> = {
  name: aName,
  batchInterval: { ...aDuration(1), required: true },
  checkpoint: {
    expects: "a directory's path (not a URL), or a CheckpointStore",
    accepts: (value) =>
      typeof value === 'string' ? value !== '' && !/^[a-z][\w+.-]+:\/\/|\0/i.test(value) : hasMethods(value, 'open'),
  },
  partitions: aPartitionCount,
  maxRecordsPerBatch: aWholeNumber(1),
  startTimeout: aDuration(0),
  acknowledge: {
    expects: 'an array of the tokens that refusals printed',
    accepts: (value) => Array.isArray(value) && value.every((token) => typeof token === 'string'),
  },
  logger: {
    expects: 'an object with info, warn and error methods',
    accepts: (value) => hasMethods(value, 'info', 'warn', 'error'),
  },
};

export function checkContextOptions(owner: string, options: ContextOptions): void {
  checkOptions(owner, options, RULES);
}

export function settingsOf(options: ContextOptions): Settings {
  checkContextOptions('StreamingContext', options);
  const { name, checkpoint, logger = consoleLogger(name) } = options;
  return {
    name,
    logger,
    interval: toMilliseconds(options.batchInterval),
    store: typeof checkpoint === 'string' ? directoryCheckpoint(checkpoint) : checkpoint,
    partitions: options.partitions ?? 8,
    maxRecordsPerBatch: options.maxRecordsPerBatch ?? 10_000_000,
    startTimeout: toMilliseconds(options.startTimeout ?? '5s'),
    acknowledged: new Acknowledgements(options.acknowledge ?? [], logger),
    clock: systemClock,
  };
}
