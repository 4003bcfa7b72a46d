import {
  checkOptions,
  text,
  toMilliseconds,
  type Duration,
  type Encoder,
  type OptionRule,
  type OptionRules,
} from '@millrace/core';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { aDurationFrom, fieldOf, isTopicName, LEDGER_TOPIC, oneOf } from '../option-rules.js';

/** The options of {@link kafkaSink}. */
export interface KafkaSinkOptions<Key = string, Value = string> extends ClusterOptions {
  /** Where a message goes unless it names a topic of its own. It must exist. */
  topic: string;
  /** Default `text()`. */
  key?: Encoder<Key>;
  /** Default `text()`. */
  value?: Encoder<Value>;
  /** Default `'exactly-once'`, by transactions. `'at-least-once'` is for a cluster that has none. */
  guarantee?: 'exactly-once' | 'at-least-once';
  /** What stays in order: each `'key'` (the default, by a shuffle), or only each `'partition'` of the stream. */
  order?: 'key' | 'partition';
  /** Default `'none'`. */
  compression?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd';
  /** The compacted topic that records what has been written. Created if missing. Default `'__millrace_ledger'`. */
  ledgerTopic?: string;
  /** How long writing one partition of one batch may take. Default `'1m'`. */
  transactionTimeout?: Duration;
}

/** The options, checked and with their defaults. */
export interface Settings extends Required<Omit<KafkaSinkOptions<unknown, unknown>, keyof ClusterOptions>> {
  readonly cluster: ClusterOptions;
  readonly transactionTimeout: number;
}

const anEncoder: OptionRule = {
  expects: 'an encoder such as text(), bytes() or json(), with the brackets',
  accepts: (value) => typeof fieldOf(value, 'encode') === 'function',
};

function rulesFor(given: unknown): OptionRules<KafkaSinkOptions<unknown, unknown>> {
  const ledger = fieldOf(given, 'ledgerTopic') ?? LEDGER_TOPIC;
  return {
    ...CLUSTER_RULES,
    topic: {
      expects: "a topic's name, such as 'orders', and not that of the ledger topic",
      accepts: (value) => isTopicName(value) && value !== ledger,
      required: true,
    },
    key: anEncoder,
    value: anEncoder,
    guarantee: oneOf('exactly-once', 'at-least-once'),
    order: oneOf('key', 'partition'),
    compression: oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd'),
    ledgerTopic: { expects: "a topic's name", accepts: isTopicName },
    transactionTimeout: aDurationFrom(1000, "a duration of a second or more, such as '5m'"),
  };
}

/** Throws on an option that is unknown, missing or invalid. */
export function settingsOf(options: KafkaSinkOptions<unknown, unknown>): Settings {
  checkOptions('kafkaSink', options, rulesFor(options));
  const utf8: Encoder<unknown> = text();
  return {
    cluster: { ...options },
    topic: options.topic,
    key: options.key ?? utf8,
    value: options.value ?? utf8,
    guarantee: options.guarantee ?? 'exactly-once',
    order: options.order ?? 'key',
    compression: options.compression ?? 'none',
    ledgerTopic: options.ledgerTopic ?? LEDGER_TOPIC,
    transactionTimeout: toMilliseconds(options.transactionTimeout ?? '1m'),
  };
}
