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
  ['a quota', 89, true],
  ['a fenced producer', 90, false],
  ['something yet to be invented', 999, true],
  ['an invalid request', 42, false],
])('the code for %s (%i) has retryable: %s', (_meaning, code, retryable) => {
  const wrapped = new Error('no more retries', { cause: createErrorFromCode(code) });
  expect(translated(wrapped)).toMatchObject({ code: 'KAFKA_REQUEST_FAILED', retryable });
});

test.each([
  [29, 'on the topic'],
  [30, 'on the group'],
  [31, 'on the cluster'],
  [53, 'on the transactional id'],
])('the refusal %i asks for a right %s', (code, resource) => {
  const fix = expect.stringContaining(resource);
  expect(translated(createErrorFromCode(code))).toMatchObject({ code: 'KAFKA_NOT_ALLOWED', retryable: false, fix });
});

test('a code that kafkajs does not know is named, also where kafkajs parsed the reply', () => {
  expect(createErrorFromCode(120)).toMatchObject({ type: 'TRANSACTION_ABORTABLE', code: 120 });
  const parsed = new kafkajs.KafkaJSProtocolError(new Error('Unknown error code 90'));
  expect(translated(parsed)).toMatchObject({ cause: { type: 'PRODUCER_FENCED', code: 90 } });
});
