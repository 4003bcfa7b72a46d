import { Acknowledgements } from './checkpoint/acknowledgements.js';
import { directoryCheckpoint } from './checkpoint/directory-store.js';
import { memoryCheckpoint } from './checkpoint/memory-store.js';
import { aBrokerList, checkpointAt, clusterAt, isCheckpointUrl } from './addresses.js';
import type { CheckpointStore } from './contracts/checkpoint-store.js';
import type { Cluster } from './contracts/cluster.js';
import { MillraceError } from './contracts/errors.js';
import type { Logger } from './contracts/logger.js';
import type { Substitutes } from './contracts/substitutes.js';
import type { Duration } from './contracts/values.js';
import { aDuration, toMilliseconds } from './data/duration.js';
import { checkArgument, checkOptions, type OptionRules } from './data/options.js';
import { aName, aPartitionCount, aRate, aWholeNumber, hasMethods } from './data/rules.js';
import { systemClock, type Clock } from './scheduler/clock.js';
import { consoleLogger } from './scheduler/console-logger.js';
import { Events } from './scheduler/events.js';
import type { Settings } from './scheduler/settings.js';

/** The options of a `StreamingContext` and of `definePipeline`. */
export interface ContextOptions {
  /** Permanent: sinks keep their ledgers under it. A transactional sink with a checkpoint needs one. */
  name?: string;
  /** The time between batches. */
  batchInterval: Duration;
  /** A directory, a `postgres://` or `kafka://` URL, or a store. Without one, a restart is not exactly-once. */
  checkpoint?: string | CheckpointStore;
  /**
   * Shares the work with every process that runs this pipeline there: Kafka's brokers as `'host:9092,other:9092'`, or
   * `kafkaCluster(...)`. It also keeps the checkpoint, unless another is given.
   */
  cluster?: string | Cluster;
  /** How long a member of a cluster may be silent before the others go on without it. Default `'10s'`. */
  sessionTimeout?: Duration;
  /** Any text that changes with the code, such as a commit's hash. A cluster turns away a member that has another. */
  version?: string;
  /** The partitions that a shuffle makes, from 1 to 1,024. Default 8. */
  partitions?: number;
  /** The most that one source gives one batch. Below it, batches are sized by measurement. Default 10,000,000. */
  maxRecordsPerBatch?: number;
  /** The most records a second that each source gives. Default: no limit. */
  maxRate?: number;
  /** The bytes of windows and serialised batches that a worker keeps in memory, and again of shuffled records. The rest go to temporary files. Default 256 MiB. */
  spillAfterBytes?: number;
  /** How long `start()` retries a server that is down. Once started, outages are retried for ever. Default `'5s'`. */
  startTimeout?: Duration;
  /** Tokens from refusals that you have decided to go past. Each fits one situation only. */
  acknowledge?: readonly string[];
  /** Default: lines on standard error. */
  logger?: Logger;
  /** For tests: in place of the system's clock. */
  clock?: Clock;
  /** For tests: other connectors in place of the program's. */
  substitute?: Substitutes;
}

/** A URL with a space, a quote or `jdbc:` before it must not become a directory that is named after its password. */
const isPath = (text: string): boolean =>
  text !== '' && !/^[a-z][\w+.-]+:\/\/|(?:postgres|postgresql|kafka):\/|\0/i.test(text);

const RULES: OptionRules<ContextOptions> = {
  name: aName,
  batchInterval: { ...aDuration(1), required: true },
  checkpoint: {
    expects: "a directory's path, a postgres:// URL, kafka://host:port, or a CheckpointStore",
    accepts: (value) =>
      typeof value === 'string' ? isPath(value) || isCheckpointUrl(value) : hasMethods(value, 'open'),
  },
  cluster: {
    expects: `${aBrokerList.expects}, or kafkaCluster({ ... })`,
    accepts: (value) =>
      aBrokerList.accepts(value) || (hasMethods(value, 'open') && hasMethods((value as Cluster).checkpoint, 'open')),
  },
  sessionTimeout: aDuration(100),
  version: {
    expects: 'a string of 1 to 200 characters',
    accepts: (value) => typeof value === 'string' && value !== '' && value.length <= 200,
  },
  partitions: aPartitionCount,
  maxRecordsPerBatch: aWholeNumber(1),
  maxRate: aRate,
  spillAfterBytes: aWholeNumber(0),
  startTimeout: aDuration(0),
  acknowledge: {
    expects: 'an array of the tokens that refusals printed',
    accepts: (value) => Array.isArray(value) && value.every((token) => typeof token === 'string'),
  },
  logger: {
    expects: 'an object with info, warn and error methods',
    accepts: (value) => hasMethods(value, 'info', 'warn', 'error'),
  },
  clock: { expects: 'an object with now and sleep methods', accepts: (value) => hasMethods(value, 'now', 'sleep') },
  substitute: {
    expects: 'an object with a source method, a sink method, or both',
    accepts: (value) => hasMethods(value, 'source') || hasMethods(value, 'sink'),
  },
};

/** For options that replace some of a pipeline's. */
export const OVERRIDE_RULES: OptionRules<ContextOptions> = { ...RULES, batchInterval: aDuration(1) };

export function storeFor(checkpoint: string | CheckpointStore): CheckpointStore {
  checkArgument('getOrCreate()', checkpoint, RULES.checkpoint);
  if (typeof checkpoint !== 'string') return checkpoint;
  return isPath(checkpoint) ? directoryCheckpoint(checkpoint) : checkpointAt(checkpoint);
}

export function checkContextOptions(owner: string, options: ContextOptions): void {
  if (Object.hasOwn(Object(options) as object, 'workers')) {
    throw new MillraceError(
      'OPTION_UNKNOWN',
      `${owner} has no option 'workers': each thread must load the pipeline's file.`,
      {
        fix: "Export the pipeline by default, and use millrace run app.ts --workers 4, or StreamingContext.load('app.ts', { workers: 4 }).",
      },
    );
  }
  checkOptions(owner, options, RULES);
}

export function settingsOf(options: ContextOptions): Settings {
  checkContextOptions('StreamingContext', options);
  const { name, checkpoint, cluster, version, logger = consoleLogger(name) } = options;
  return {
    name,
    logger,
    interval: toMilliseconds(options.batchInterval),
    store: checkpoint === undefined ? undefined : storeFor(checkpoint),
    memory: memoryCheckpoint(),
    cluster: typeof cluster === 'string' ? clusterAt(cluster) : cluster,
    sessionTimeout: toMilliseconds(options.sessionTimeout ?? '10s'),
    version,
    partitions: options.partitions ?? 8,
    maxRecordsPerBatch: options.maxRecordsPerBatch ?? 10_000_000,
    maxRate: options.maxRate,
    spillAfterBytes: options.spillAfterBytes ?? 256 * 1024 * 1024,
    startTimeout: toMilliseconds(options.startTimeout ?? '5s'),
    acknowledged: new Acknowledgements(options.acknowledge ?? [], logger),
    clock: options.clock ?? systemClock,
    events: new Events(logger),
  };
}
