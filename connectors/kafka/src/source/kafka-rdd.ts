import { checkOptions, MillraceError, type OptionRules, type RDD, type StreamingContext } from '@millrace/core';
import type { Source, SourceConnection, SourceContext } from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import { readingTopics } from '../inputs.js';
import { fieldOf, isOffset, isPartitionNumber, isTopicName } from '../option-rules.js';
import { placeOf, type KafkaRecord, type OffsetRange } from '../record.js';
import { DataLoss } from './data-loss.js';
import { decodingOf } from './kafka-source.js';
import { READ_RULES, type ReadOptions } from './options.js';
import { RangeReader } from './range-reader.js';
import { Selection } from './selection.js';

/** The options of {@link kafkaRDD}. */
export interface KafkaRDDOptions<Key = string, Value = string> extends ReadOptions<Key, Value> {
  /** One RDD partition each, from `from` up to, but not including, `until`. `offsetRanges` gives such ranges. */
  ranges: readonly {
    readonly topic: string;
    readonly partition: number;
    readonly from: bigint | number;
    readonly until: bigint | number;
  }[];
}

function isRange(range: unknown): boolean {
  const [topic, partition, from, until] = ['topic', 'partition', 'from', 'until'].map((name) => fieldOf(range, name));
  return isTopicName(topic) && isPartitionNumber(partition) && isOffset(from) && isOffset(until) && from <= until;
}

const RULES: OptionRules<KafkaRDDOptions<unknown, unknown>> = {
  ...READ_RULES,
  ranges: {
    expects: 'an array of { topic, partition, from, until }, in which from is not above until',
    required: true,
    accepts: (value) => Array.isArray(value) && [...(value as unknown[])].every(isRange),
  },
};

/** Fixed ranges of offsets as an RDD, read committed. Nothing is read until it is computed. */
export function kafkaRDD<Key = string, Value = string>(
  ssc: StreamingContext,
  options: KafkaRDDOptions<Key, Value>,
): NoInfer<RDD<KafkaRecord<Key, Value>>> {
  if (typeof fieldOf(ssc, 'readSplits') !== 'function') {
    const fix = 'Call it as kafkaRDD(ssc, { brokers, ranges }).';
    throw new MillraceError('ARGUMENT_INVALID', 'kafkaRDD needs a StreamingContext as its first argument.', { fix });
  }
  checkOptions<KafkaRDDOptions<unknown, unknown>>('kafkaRDD', options, RULES);
  const splits = options.ranges.map(({ topic, partition, from, until }) => ({
    topic,
    partition,
    from: String(from),
    until: String(until),
  }));
  const topics = [...new Set(splits.map(({ topic }) => topic))].sort();
  const source: Source<KafkaRecord<Key, Value>, readonly OffsetRange[], OffsetRange> = {
    ...readingTopics((topic) => topics.includes(topic)),
    kind: 'kafka',
    description: `fixed ranges of ${topics.join(', ')} on ${options.brokers.toSorted().join(', ')}`,
    open: (context) => open(options, splits, context),
  };
  return ssc.readSplits(source, splits);
}

async function open<Key, Value>(
  options: KafkaRDDOptions<Key, Value>,
  ranges: readonly OffsetRange[],
  { logger, signal }: SourceContext,
): Promise<SourceConnection<KafkaRecord<Key, Value>, readonly OffsetRange[], OffsetRange>> {
  const cluster = await Cluster.connect(options, signal);
  const reader = new RangeReader(
    cluster,
    decodingOf(options),
    new DataLoss(options.onDataLoss ?? 'stop', logger),
    signal,
  );
  return {
    // As a stream, it would give every range in its first batch. A position is the ranges that are left.
    firstPosition: () => Promise.resolve(ranges),
    plan: (splits) => Promise.resolve({ splits, position: [], records: 0, caughtUp: true }),
    async *read(range, reject) {
      await checkInLog(cluster, range);
      if (range.from !== range.until) yield* reader.read({ ...range, epoch: cluster.epochOf(range) }, reject);
    },
    locate: (range, _index, record) => placeOf(range, record.offset),
    close: () => cluster.close(),
  };
}

async function checkInLog(cluster: Cluster, range: OffsetRange): Promise<void> {
  await new Selection({ [range.topic]: [range.partition] }).resolve(cluster);
  const [stable] = (await cluster.offsets([range], 'stable')) as [bigint];
  if (BigInt(range.until) <= stable) return;
  const [end] = (await cluster.offsets([range], 'end')) as [bigint];
  await cluster.confirm(range.topic);
  const open = BigInt(range.until) <= end;
  const why = open ? `a transaction is still open at ${stable}` : `the log ends at ${end}`;
  const what = `In ${placeOf(range)}, the range ${range.from} until ${range.until} cannot be read: ${why}.`;
  const fix = `Set until to ${stable} or less${open ? ', or wait for the transaction to end' : ''}.`;
  throw new MillraceError('KAFKA_RANGE_INVALID', what, { fix, retryable: open });
}
