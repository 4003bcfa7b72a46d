import { MillraceError } from '@millrace/core';
import type { Sockets } from './sockets.js';

interface KafkajsError extends Error {
  type?: string;
  retriable?: boolean;
  broker?: string;
}

/** kafkajs wraps an error once for each retrier that it passes. */
export function innermost(error: unknown): KafkajsError {
  let inner = error as KafkajsError;
  while (inner.cause instanceof Error && inner.cause !== inner) inner = inner.cause;
  return inner;
}

const TLS_FAULT = /^(ERR_TLS_|ERR_SSL_|ERR_OSSL_|CERT_|UNABLE_TO_|SELF_SIGNED_|DEPTH_ZERO_)/;

/** Says what a failure of kafkajs means, and whether it is an outage. */
export function translate(error: unknown, doing: string, brokers: readonly string[], sockets: Sockets): MillraceError {
  if (error instanceof MillraceError) return error;
  const cause = innermost(error);
  const { name, type = '', message, broker } = cause;
  const address = broker ?? brokers.join(', ');
  const socketError = sockets.lastFailure?.address === broker ? sockets.lastFailure?.error : undefined;

  if (TLS_FAULT.test(socketError?.code ?? '')) {
    return new MillraceError(
      'KAFKA_TLS_FAILED',
      `TLS with Kafka at ${address} failed: ${socketError?.message.trim()}`,
      {
        fix: "Check that this port speaks TLS, and pass the broker's certificate authority as ssl: { ca }.",
      },
    );
  }
  if ((name === 'KafkaJSSASLAuthenticationError' && !/connection|timed out/i.test(message)) || type.includes('SASL')) {
    return new MillraceError('KAFKA_AUTH_FAILED', `Kafka at ${address} refused the login: ${message}`, {
      fix: 'Check the mechanism, the user name and the password in the sasl option, and that this port expects SASL.',
    });
  }
  if (type.endsWith('AUTHORIZATION_FAILED')) {
    return new MillraceError('KAFKA_NOT_ALLOWED', `Kafka does not let this user ${doing}.`, {
      fix: 'Grant it Read and Describe on the topic.',
      cause,
    });
  }
  if (/Connection|Timeout|SASL|BrokerNotFound/.test(name)) {
    const advertised = broker !== undefined && !brokers.includes(broker);
    return new MillraceError(
      'KAFKA_UNREACHABLE',
      `Kafka at ${address} cannot be reached (${socketError?.code ?? message}).`,
      {
        fix: advertised
          ? 'The cluster gave this address for one of its brokers: check that it is up, and its advertised.listeners.'
          : 'Check that the broker is running, that the address is right, and whether it needs the ssl or sasl option.',
        retryable: true,
        cause,
      },
    );
  }
  // Codes that are newer than kafkajs, and faults inside the broker, are taken to pass.
  const retryable = cause.retriable === true || type === 'UNKNOWN' || type === 'KAFKAJS_UNKNOWN_ERROR_CODE';
  return new MillraceError(
    'KAFKA_REQUEST_FAILED',
    `Kafka failed to ${doing}: ${type === '' ? message : `${type} (${message})`}.`,
    {
      fix: "See the broker's log.",
      retryable,
      cause,
    },
  );
}
