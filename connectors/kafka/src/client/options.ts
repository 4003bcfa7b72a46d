import { createSecureContext, type ConnectionOptions } from 'node:tls';
import type { OptionRules } from '@millrace/core';
import type { SASLOptions } from 'kafkajs';
import { fieldOf, listOf } from '../option-rules.js';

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

export const CLUSTER_RULES: OptionRules<ClusterOptions> = {
  brokers: listOf("an array of 'host:port' strings, such as ['localhost:9092']", isAddress),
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
