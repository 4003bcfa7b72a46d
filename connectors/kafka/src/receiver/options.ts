import { text, toMilliseconds, type Decoder, type Duration, type OptionRules } from '@millrace/core';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { aDecoder, aDurationFrom, aGroupId, oneOf } from '../option-rules.js';
import { aListOrPattern } from '../source/selection.js';

/** The options of {@link kafkaReceiverSource}. */
export interface KafkaReceiverOptions<Key = string, Value = string> extends ClusterOptions {
  /** Names, which must exist, or a pattern. A topic or partition that is added later is read from its beginning. */
  topics: readonly string[] | RegExp;
  /** The consumer group to join. Its members share the partitions. */
  groupId: string;
  /** Where a new checkpoint begins in a partition for which the group has no offset. */
  startAt: 'earliest' | 'latest';
  /** Default `text()`. */
  key?: Decoder<Key>;
  /** Default `text()`. */
  value?: Decoder<Value>;
  /** Gives each record a `timestampType`. Default false. */
  includeTimestampType?: boolean;
  /** What to do when unread records have been deleted: `'stop'` (the default), or warn and `'skip'` them. */
  onDataLoss?: 'stop' | 'skip';
  /** How long the group keeps the partitions of a member that it does not hear from. Default `'45s'`. */
  sessionTimeout?: Duration;
  /** The most records a second to take in, on average. Default: no limit. */
  maxRate?: number;
  /** Fetching pauses while the checkpoint holds this many bytes that no batch has committed. Default 256 MiB. */
  maxBacklogBytes?: number;
}

/** The options with their defaults. */
export interface GroupSettings<Key = unknown, Value = unknown> extends KafkaReceiverOptions<Key, Value> {
  key: Decoder<Key>;
  value: Decoder<Value>;
  onDataLoss: 'stop' | 'skip';
  sessionTimeout: number;
}

/** The receiver SDK's own rules cannot be used: it is loaded only when the pipeline starts. */
export const RECEIVER_RULES: OptionRules<KafkaReceiverOptions<unknown, unknown>> = {
  ...CLUSTER_RULES,
  topics: aListOrPattern,
  groupId: { ...aGroupId, required: true },
  startAt: { ...oneOf('earliest', 'latest'), required: true },
  key: aDecoder,
  value: aDecoder,
  includeTimestampType: { expects: 'true or false', accepts: (value) => typeof value === 'boolean' },
  onDataLoss: oneOf('stop', 'skip'),
  sessionTimeout: aDurationFrom(
    3000,
    "whole milliseconds or a string such as '45s' or '5m', from 3 seconds to 24 days",
  ),
  maxRate: {
    expects: 'a number of records a second, above 0',
    accepts: (value) => Number.isFinite(value) && (value as number) > 0,
  },
  maxBacklogBytes: {
    expects: 'a whole number of bytes, 1 or more',
    accepts: (value) => Number.isSafeInteger(value) && (value as number) > 0,
  },
};

/** Fills in the defaults. */
export function settingsOf<Key, Value>(options: KafkaReceiverOptions<Key, Value>): GroupSettings<Key, Value> {
  const utf8: Decoder<unknown> = text();
  const { key = utf8 as Decoder<Key>, value = utf8 as Decoder<Value> } = options;
  return {
    ...options,
    key,
    value,
    onDataLoss: options.onDataLoss ?? 'stop',
    sessionTimeout: toMilliseconds(options.sessionTimeout ?? '45s'),
  };
}
