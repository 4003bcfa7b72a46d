import {
  checkOptions,
  text,
  type Decoder,
  type Source,
  type SourceConnection,
  type SourceContext,
} from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import { DataLoss } from './data-loss.js';
import { SOURCE_RULES, type KafkaSourceOptions } from './options.js';
import { isReplaced, Planner, type Position } from './planner.js';
import { RangeReader } from './range-reader.js';
import { placeOf, type KafkaRecord, type OffsetRange } from '../record.js';

/** Reads topics with no consumer group: each batch is one offset range for each partition, read committed. */
export function kafkaSource<Key = string, Value = string>(
  options: KafkaSourceOptions<Key, Value>,
): Source<KafkaRecord<Key, Value>, unknown, unknown> {
  checkOptions<KafkaSourceOptions<unknown, unknown>>('kafkaSource', options, SOURCE_RULES);
  const topics = [...new Set(options.topics)].sort();
  return {
    kind: 'kafka',
    description: `${topics.join(', ')} on ${options.brokers.toSorted().join(', ')}`,
    open: (context) => open({ ...options, topics }, context),
  };
}

async function open<Key, Value>(
  options: KafkaSourceOptions<Key, Value>,
  { logger, signal, untilCaughtUp }: SourceContext,
): Promise<SourceConnection<KafkaRecord<Key, Value>, Position, OffsetRange>> {
  const utf8: Decoder<unknown> = text();
  const { topics, startAt, key = utf8 as Decoder<Key>, value = utf8 as Decoder<Value> } = options;
  const cluster = await Cluster.connect(options, signal);
  try {
    await cluster.refresh(topics);
  } catch (error) {
    await cluster.close();
    throw error;
  }
  const loss = new DataLoss(options.onDataLoss ?? 'stop', logger);
  const planner = new Planner(cluster, topics, loss, untilCaughtUp);
  const reader = new RangeReader(cluster, { key, value }, loss, signal);
  const isStale = (range: OffsetRange): boolean => isReplaced(range.topicId, cluster.topicId(range.topic));
  return {
    firstPosition: () => planner.firstPosition(startAt),
    plan: (position, limit) => planner.plan(position, limit),
    async *read(range) {
      if (range.from === range.until) return;
      if (!topics.includes(range.topic)) return loss.unlisted(range.topic);
      // Another worker may have planned this range, knowing of a newer topic or partition.
      if (isStale(range) || !cluster.has(range)) await cluster.refresh(topics);
      if (isStale(range)) return loss.replaced(range.topic);
      yield* reader.read(range);
    },
    locate: (range, _index, record) => placeOf(range, record.offset),
    close: () => cluster.close(),
  };
}
