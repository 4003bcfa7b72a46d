import { createSecureContext, type ConnectionOptions } from 'node:tls';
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

function listOf(expects: string, fits: (item: string) => boolean): OptionRule {
  return {
    expects,
    required: true,
    accepts: (value) =>
      Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string' && fits(item)),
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

function isAddress(text: string): boolean {
  const port = Number(/^[\w.-]+:([1-9]\d*)$/.exec(text)?.[1]);
  return port <= 65535;
}

/** Otherwise a key that cannot be read would look like a broker that is down. */
function isTls(value: unknown): boolean {
  if (typeof value === 'boolean') return true;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  try {
    createSecureContext(value);
    return true;
  } catch {
    return false;
  }
}

function isSasl(value: unknown): boolean {
  const mechanism = fieldOf(value, 'mechanism');
  if (typeof mechanism !== 'string') return false;
  if (!/^(plain|scram-)/i.test(mechanism) || fieldOf(value, 'authenticationProvider') !== undefined) return true;
  return typeof fieldOf(value, 'username') === 'string' && typeof fieldOf(value, 'password') === 'string';
}

export const SOURCE_RULES: OptionRules<KafkaSourceOptions<unknown, unknown>> = {
  brokers: listOf("an array of 'host:port' strings, such as ['localhost:9092']", isAddress),
  topics: listOf("an array of topic names, such as ['orders']", (name) => /^(?!\.\.?$)[\w.-]{1,249}$/.test(name)),
  startAt: { ...oneOf('earliest', 'latest'), required: true },
  key: aDecoder,
  value: aDecoder,
  onDataLoss: oneOf('stop', 'skip'),
  ssl: {
    expects: "true, false or Node's TLS options, with the contents of a key or a certificate and not its path",
    accepts: isTls,
    secret: true,
  },
  sasl: {
    expects: "an object such as { mechanism: 'scram-sha-256', username, password }, all three strings",
    accepts: isSasl,
    secret: true,
  },
  clientId: {
    expects: 'a string of up to 249 characters',
    accepts: (value) => typeof value === 'string' && value.length < 250,
  },
};
