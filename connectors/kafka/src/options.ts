import type { ConnectionOptions } from 'node:tls';
import type { Decoder, OptionRule, OptionRules } from '@millrace/core';
import type { SASLOptions } from 'kafkajs';

/** How to reach a cluster. */
export interface ClusterOptions {
  /** `host:port` of one or more brokers. */
  brokers: readonly string[];
  /** True for TLS, or Node's TLS options. */
  ssl?: boolean | ConnectionOptions;
  /** As kafkajs takes it. */
  sasl?: SASLOptions;
  /** Shown in the brokers' logs and quotas. Default `'millrace'`. */
  clientId?: string;
}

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

function listOf(expects: string, pattern: RegExp): OptionRule {
  return {
    expects,
    required: true,
    accepts: (value) =>
      Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string' && pattern.test(item)),
  };
}

function oneOf(...choices: string[]): OptionRule {
  return {
    expects: choices.map((choice) => `'${choice}'`).join(' or '),
    accepts: (value) => choices.includes(value as string),
  };
}

function fieldOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[name] : undefined;
}

const aDecoder: OptionRule = {
  expects: 'a decoder such as text(), bytes() or json(), with the brackets',
  accepts: (value) => typeof fieldOf(value, 'decode') === 'function',
};

export const SOURCE_RULES: OptionRules<KafkaSourceOptions<unknown, unknown>> = {
  brokers: listOf(
    "an array of 'host:port' strings, such as ['localhost:9092']",
    /^[\w.-]+:([1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5])$/,
  ),
  topics: listOf("an array of topic names, such as ['orders']", /^[\w.-]{1,249}$/),
  startAt: { ...oneOf('earliest', 'latest'), required: true },
  key: aDecoder,
  value: aDecoder,
  onDataLoss: oneOf('stop', 'skip'),
  ssl: {
    expects: "true, false or an object of Node's TLS options",
    accepts: (value) => typeof value === 'boolean' || (typeof value === 'object' && value !== null),
    secret: true,
  },
  sasl: {
    expects: "an object such as { mechanism: 'scram-sha-256', username, password }",
    accepts: (value) => typeof fieldOf(value, 'mechanism') === 'string',
    secret: true,
  },
  clientId: {
    expects: 'a string of up to 249 characters',
    accepts: (value) => typeof value === 'string' && value.length < 250,
  },
};
