import { MillraceError } from '@millrace/core';
import { named } from './error-codes.js';

interface KafkajsError extends Error {
  type?: string;
  code?: number | string;
  retriable?: boolean;
  broker?: string;
}

/** kafkajs wraps an error once for each retrier that it passes. */
export function innermost(error: unknown): KafkajsError {
  let inner = error as KafkajsError;
  while (inner.cause instanceof Error && inner.cause !== inner) inner = inner.cause;
  return named(inner);
}

/** By the kind of resource that Kafka refused. */
const GRANTS: Record<string, string | undefined> = {
  TOPIC_AUTHORIZATION_FAILED: 'Grant it Read on the topic to read it or commit its offsets, or Write to write it.',
  GROUP_AUTHORIZATION_FAILED:
    'Grant it Read on the group to join it or commit to it, or just Describe to start from it.',
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED: 'Grant it Write and Describe on the transactional id, or on a prefix of it.',
  CLUSTER_AUTHORIZATION_FAILED:
    'Grant it the right on the cluster: IdempotentWrite to write (before Kafka 2.8), or Create to make a topic.',
};

const TLS_FAULT = /^(ERR_TLS_|ERR_SSL_|ERR_OSSL_|CERT_|UNABLE_TO_|SELF_SIGNED_|DEPTH_ZERO_|INVALID_(CA|PURPOSE))/;
/** How a broker refuses our certificate. An old one sends no alert, but a message out of turn. */
const CERTIFICATE_REFUSED = /ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)|UNEXPECTED_MESSAGE/;
/** kafkajs reports a connection that is lost during a login as a failed login, and keeps only these words of it. */
const LOGIN_CUT_SHORT =
  /failed: (Connection (error|timeout|closed)|Closed connection|Not connected|Request .* timed out)/;

/** Says what a failure of kafkajs means, and whether it is an outage. `socketFailures` are by address. */
export function translate(
  error: unknown,
  doing: string,
  seeds: readonly string[],
  socketFailures: ReadonlyMap<string, NodeJS.ErrnoException>,
): MillraceError {
  if (error instanceof MillraceError) return error;
  const cause = innermost(error);
  if (cause instanceof MillraceError) return cause;
  const { name, type = '', message, broker } = cause;
  const address = broker ?? seeds.join(', ');
  const socketError = socketFailures.get(address);

  if (socketError !== undefined && TLS_FAULT.test(socketError.code ?? '')) {
    const what = `TLS with Kafka at ${address} failed: ${socketError.message.trim()}`;
    const fix = CERTIFICATE_REFUSED.test(socketError.code ?? '')
      ? 'The broker ended the handshake. If it asks for a client certificate, pass one that it trusts as ssl: { cert, key }.'
      : "Check that this port speaks TLS, and pass the broker's certificate authority as ssl: { ca }.";
    return new MillraceError('KAFKA_TLS_FAILED', what, { fix });
  }
  if ((name === 'KafkaJSSASLAuthenticationError' && !LOGIN_CUT_SHORT.test(message)) || type.includes('SASL')) {
    return new MillraceError('KAFKA_AUTH_FAILED', `Kafka at ${address} refused the login: ${message}`, {
      fix: 'Check the mechanism, the user name and the password in the sasl option, and that this port expects SASL.',
    });
  }
  if (type.endsWith('AUTHORIZATION_FAILED')) {
    const fix = GRANTS[type] ?? "The broker's authorizer log names the missing right.";
    return new MillraceError('KAFKA_NOT_ALLOWED', `Kafka does not let this user ${doing}.`, { fix, cause });
  }
  if (/Connection|Timeout|SASL|BrokerNotFound/.test(name)) {
    const what = `Kafka at ${address} cannot be reached (${socketError?.code ?? socketError?.message ?? message}).`;
    const fix =
      broker === undefined || seeds.includes(broker)
        ? 'Check that the broker is running, that the address is right, and whether it needs the ssl or sasl option.'
        : 'The cluster gave this address for one of its brokers: check that it is up, and its advertised.listeners.';
    return new MillraceError('KAFKA_UNREACHABLE', what, { fix, retryable: true, cause });
  }
  // Codes that have no name here, and faults inside the broker, are taken to pass.
  const retryable = cause.retriable === true || type === 'UNKNOWN' || type === 'KAFKAJS_UNKNOWN_ERROR_CODE';
  const what = `Kafka failed to ${doing}: ${type === '' ? message : `${type} (${message})`}.`;
  return new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: "See the broker's log.", retryable, cause });
}

/** The same, for an error code in a reply. */
export function refusal(error: Error, doing: string): MillraceError {
  return translate(error, doing, [], new Map());
}

/** A broker that is starting, or has not yet heard of a new topic, says the same, so it is an outage. */
export function topicMissing(topic: string): MillraceError {
  return new MillraceError('KAFKA_TOPIC_MISSING', `The topic '${topic}' does not exist.`, {
    fix: 'Check its name, or create it: Millrace does not.',
    retryable: true,
  });
}
