import kafkajs from 'kafkajs';
import { expect, test } from 'vitest';
import { translate } from '../src/client/errors.js';
import { createErrorFromCode } from '../src/client/kafkajs-internals.js';

const translated = (error: unknown) => translate(error, 'read', ['localhost:9092'], new Map());
const loginFailed = (why: string) =>
  new kafkajs.KafkaJSSASLAuthenticationError(`SASL PLAIN authentication failed: ${why}`);

test.each([
  'Not connected',
  'Closed connection',
  'Connection error: read ECONNRESET',
  'Connection closed by the server',
  'Request SaslAuthenticate(key: 36, version: 1) timed out',
])('a login that ends with "%s" is an outage', (why) => {
  expect(translated(loginFailed(why))).toMatchObject({ code: 'KAFKA_UNREACHABLE', retryable: true });
});

test.each(['Invalid username or password', 'The user connection-svc is not known'])(
  'a login that ends with "%s" is final',
  (why) => expect(translated(loginFailed(why))).toMatchObject({ code: 'KAFKA_AUTH_FAILED', retryable: false }),
);

test.each([
  ['a fault inside the broker', -1, true],
  ['no leader', 5, true],
  ['a leader that has moved', 6, true],
  ['a failed disk', 56, true],
  ['newer than kafkajs', 120, true],
  ['an invalid request', 42, false],
])('the code for %s (%i) has retryable: %s', (_meaning, code, retryable) => {
  const wrapped = new Error('no more retries', { cause: createErrorFromCode(code) });
  expect(translated(wrapped)).toMatchObject({ code: 'KAFKA_REQUEST_FAILED', retryable });
});
