import type { CheckpointStore } from './contracts/checkpoint-store.js';
import type { Cluster } from './contracts/cluster.js';
import { MillraceError } from './contracts/errors.js';
import type { OptionRule } from './data/options.js';

// Checkpoints and clusters that are given as text. Their packages are optional, so each is loaded when it is opened.

interface KafkaPackage {
  kafkaCheckpoint(options: { brokers: string[] }): CheckpointStore;
  kafkaCluster(options: { brokers: string[] }): Cluster;
}

interface PostgresPackage {
  postgresCheckpoint(options: { url: string }): CheckpointStore;
}

const KAFKA = 'kafka://';

const isAddress = (text: string): boolean => Number(/^[\w.-]+:([1-9]\d*)$/.exec(text)?.[1]) <= 65535;
const brokersOf = (list: string): string[] => list.split(',').map((address) => address.trim());

export const aBrokerList: OptionRule = {
  expects: "brokers as 'host:9092,other:9092'",
  accepts: (value) => typeof value === 'string' && brokersOf(value).every(isAddress),
};

export function isCheckpointUrl(text: string): boolean {
  return text.startsWith(KAFKA) ? aBrokerList.accepts(text.slice(KAFKA.length)) : /^postgres(ql)?:\/\//.test(text);
}

/** `url` has passed `isCheckpointUrl`. */
export function checkpointAt(url: string): CheckpointStore {
  if (url.startsWith(KAFKA)) return clusterAt(url.slice(KAFKA.length)).checkpoint;
  const description = withoutSecrets(url);
  const open: CheckpointStore['open'] = async (context) =>
    (await loadPostgres()).postgresCheckpoint({ url }).open(context);
  return { description, open };
}

/** `list` has passed `aBrokerList`. */
export function clusterAt(list: string): Cluster {
  const brokers = brokersOf(list);
  const description = `${KAFKA}${brokers.join(',')}`;
  return {
    description,
    open: async (context) => (await loadKafka()).kafkaCluster({ brokers }).open(context),
    checkpoint: {
      description,
      open: async (context) => (await loadKafka()).kafkaCheckpoint({ brokers }).open(context),
    },
  };
}

/**
 * As @millrace/postgres describes it. A password that was not escaped can end up in any part of a parsed URL, so a
 * doubtful one shows nothing.
 */
function withoutSecrets(url: string): string {
  const isClear = /^\w+:\/\/(?:[^/?#]*@)?[^/?#@=]*(?:\/[^?#@=]*)?(?:\?[^?#@]*)?$/.test(url);
  const parsed = isClear ? URL.parse(url.replace(/\/\/.*@\//, '///')) : null;
  if (parsed === null) return 'postgres://…';
  const port = parsed.searchParams.get('port') ?? parsed.port;
  return `postgres://${parsed.searchParams.get('host') ?? parsed.hostname}${port && `:${port}`}${parsed.pathname}`;
}

// The casts keep the compiler from looking for these packages, which are built after this one. Bundlers let an import be
// missing only where they can see that its failure is caught.
/* eslint-disable @typescript-eslint/no-unnecessary-type-assertion */
async function loadKafka(): Promise<KafkaPackage> {
  try {
    return (await import('@millrace/kafka' as string)) as KafkaPackage;
  } catch (error) {
    throw notLoaded('kafka', error);
  }
}

async function loadPostgres(): Promise<PostgresPackage> {
  try {
    return (await import('@millrace/postgres' as string)) as PostgresPackage;
  } catch (error) {
    throw notLoaded('postgres', error);
  }
}
/* eslint-enable */

function notLoaded(name: string, cause: unknown): unknown {
  if (!/^(ERR_)?MODULE_NOT_FOUND$/.test((cause as NodeJS.ErrnoException).code ?? '')) return cause;
  const what = `The checkpoint or the cluster needs @millrace/${name}, which could not be loaded.`;
  return new MillraceError('PACKAGE_MISSING', what, { fix: 'Install it beside @millrace/core.', cause });
}
