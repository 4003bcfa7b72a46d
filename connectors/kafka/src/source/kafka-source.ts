import { checkOptions, text, type Decoder, type Source } from '@millrace/core';
import type { SourceConnection, SourceContext } from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import type { GroupOffset } from '../client/group-offsets.js';
import { readingTopics } from '../inputs.js';
import { placeOf, type KafkaRecord, type OffsetRange } from '../record.js';
import { DataLoss } from './data-loss.js';
import { firstPosition } from './first-position.js';
import { GroupMirror, type MirrorWarnings } from './group-mirror.js';
import { SOURCE_RULES, type KafkaSourceOptions, type ReadOptions } from './options.js';
import { Originals } from './originals.js';
import { Planner } from './planner.js';
import type { Position } from './position.js';
import { RangeReader, type Decoding } from './range-reader.js';
import { copyOf, Selection } from './selection.js';
import { survivingRange } from './surviving-range.js';

/** What a source keeps from one connection to the next. */
interface Memory {
  readonly lastSeen: Map<string, bigint>;
  readonly warnings: MirrorWarnings;
}

/** Reads topics without joining a consumer group: each batch is one offset range for each partition, read committed. */
export function kafkaSource<Key = string, Value = string>(
  options: KafkaSourceOptions<Key, Value>,
): Source<KafkaRecord<Key, Value>, unknown, unknown> {
  checkOptions<KafkaSourceOptions<unknown, unknown>>('kafkaSource', options, SOURCE_RULES);
  const own = { ...options, topics: copyOf(options.topics) };
  const memory: Memory = { lastSeen: new Map(), warnings: { next: 0 } };
  const selection = new Selection(own.topics);
  return {
    ...readingTopics((topic) => selection.hasTopic(topic)),
    kind: 'kafka',
    description: `${selection.description} on ${own.brokers.toSorted().join(', ')}`,
    open: (context) => open(own, context, memory),
  };
}

export function decodingOf<Key, Value>(options: ReadOptions<Key, Value>): Decoding<Key, Value> {
  const utf8: Decoder<unknown> = text();
  const { key = utf8 as Decoder<Key>, value = utf8 as Decoder<Value>, includeTimestampType } = options;
  return { key, value, includeTimestampType };
}

async function open<Key, Value>(
  options: KafkaSourceOptions<Key, Value>,
  { logger, signal, untilCaughtUp, batchInterval = 1000 }: SourceContext,
  { lastSeen, warnings }: Memory,
): Promise<SourceConnection<KafkaRecord<Key, Value>, Position, OffsetRange>> {
  const { maxRatePerPartition: rate, commitToGroup: group } = options;
  const selection = new Selection(options.topics);
  const cluster = await Cluster.connect(options, signal);
  try {
    // A pattern is listed when it is first needed, which on a worker that does not plan is never.
    await (selection.isPattern ? cluster.describe([]) : selection.resolve(cluster));
  } catch (error) {
    await cluster.close();
    throw error;
  }
  const loss = new DataLoss(options.onDataLoss ?? 'stop', logger);
  const around = { cluster, selection, loss, logger, lastSeen };
  const planner = new Planner(around, {
    untilCaughtUp,
    perBatch: rate === undefined ? undefined : (rate * batchInterval) / 1000,
  });
  const reader = new RangeReader(cluster, decodingOf(options), loss, signal);
  const originals = new Originals(async (range, from) => {
    const left = await survivingRange(range, around);
    return left === undefined ? { batches: [], next: from } : reader.fetch(left, from);
  });
  const mirror = group === undefined ? undefined : new GroupMirror(options, group, logger, warnings);
  return {
    firstPosition: () => firstPosition(options.startAt, around),
    plan: (position, limit) => planner.plan(position, limit),
    async *read(range, reject) {
      const left = await survivingRange(range, around);
      if (left !== undefined) yield* reader.read(left, reject);
    },
    locate: (range, _index, record) => placeOf(range, record.offset),
    original: (range, _index, record) => originals.at(range, record.offset),
    committed: (position) => Promise.resolve(mirror?.update(offsetsIn(position, selection))),
    close: async () => void (await Promise.all([mirror?.close(), cluster.close()])),
  };
}

function offsetsIn({ topics }: Position, selection: Selection): GroupOffset[] {
  return topics
    .filter(({ deleted }) => deleted !== true)
    .flatMap(({ name: topic, offsets }) =>
      offsets.flatMap((offset, partition) => (offset === null ? [] : { topic, partition, offset: BigInt(offset) })),
    )
    .filter((own) => selection.has(own));
}
