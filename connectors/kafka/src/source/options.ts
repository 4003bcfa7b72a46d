import type { Decoder, OptionRules } from '@millrace/core';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { aDecoder, aGroupId, oneOf } from '../option-rules.js';
import { aSelection, type KafkaTopics } from './selection.js';
import { aStart, type KafkaStart } from './start-at.js';

/** What a stream and a fixed range have in common. */
export interface ReadOptions<Key, Value> extends ClusterOptions {
  /** Default `text()`. */
  key?: Decoder<Key>;
  /** Default `text()`. */
  value?: Decoder<Value>;
  /** Adds `timestampType` to each record. */
  includeTimestampType?: boolean;
  /** What to do when unread records have been deleted: `'stop'` (the default), or warn and `'skip'` them. */
  onDataLoss?: 'stop' | 'skip';
}

/** The options of {@link kafkaSource}. */
export interface KafkaSourceOptions<Key = string, Value = string> extends ReadOptions<Key, Value> {
  /** Names, a RegExp, or partitions such as `{ orders: [0, 1] }`. What is added later is read from its beginning. */
  topics: KafkaTopics;
  /** Where a new checkpoint begins. */
  startAt: KafkaStart;
  /** The most records a second that are read from any one partition. */
  maxRatePerPartition?: number;
  /** A consumer group that is told each committed position, for lag tools. The pipeline never resumes from it. */
  commitToGroup?: string;
}

export const READ_RULES: OptionRules<ReadOptions<unknown, unknown>> = {
  ...CLUSTER_RULES,
  key: aDecoder,
  value: aDecoder,
  includeTimestampType: { expects: 'true or false', accepts: (value) => typeof value === 'boolean' },
  onDataLoss: oneOf('stop', 'skip'),
};

export const SOURCE_RULES: OptionRules<KafkaSourceOptions<unknown, unknown>> = {
  ...READ_RULES,
  topics: aSelection,
  startAt: aStart,
  maxRatePerPartition: {
    expects: 'a number of records a second, above 0',
    accepts: (value) => Number.isFinite(value) && (value as number) > 0,
  },
  commitToGroup: aGroupId,
};
