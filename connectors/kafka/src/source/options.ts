import type { Decoder, OptionRules } from '@millrace/core';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { aDecoder, isTopicName, listOf, oneOf } from '../option-rules.js';

/** The options of {@link kafkaSource}. */
export interface KafkaSourceOptions<Key = string, Value = string> extends ClusterOptions {
  /** They must exist. A topic or partition that is added later is read from its beginning. */
  topics: readonly string[];
  /** Where a new checkpoint begins. */
  startAt: 'earliest' | 'latest';
  /** Default `text()`. */
  key?: Decoder<Key>;
  /** Default `text()`. */
  value?: Decoder<Value>;
  /** What to do when unread records have been deleted: `'stop'` (the default), or warn and `'skip'` them. */
  onDataLoss?: 'stop' | 'skip';
}

export const SOURCE_RULES: OptionRules<KafkaSourceOptions<unknown, unknown>> = {
  ...CLUSTER_RULES,
  topics: listOf("an array of topic names, such as ['orders']", isTopicName),
  startAt: { ...oneOf('earliest', 'latest'), required: true },
  key: aDecoder,
  value: aDecoder,
  onDataLoss: oneOf('stop', 'skip'),
};
