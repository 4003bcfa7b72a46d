import { json } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { expect, test } from 'vitest';

const sourceWith = (changes: object) => () =>
  kafkaSource({ brokers: ['localhost:9092'], topics: ['orders'], startAt: 'earliest', ...changes });

test.each([
  ['topic', 'topics'],
  ['broker', 'brokers'],
  ['startat', 'startAt'],
  ['onDataLost', 'onDataLoss'],
])('the mistyped option %s suggests %s', (typed, meant) => {
  expect(sourceWith({ [typed]: 'x' })).toThrow(new RegExp(`^OPTION_UNKNOWN.*\nDid you mean '${meant}'`));
});

test.each(['brokers', 'topics', 'startAt'])('%s is required', (name) => {
  expect(sourceWith({ [name]: undefined })).toThrow(`OPTION_MISSING: kafkaSource needs the option '${name}'`);
});

test.each<[string, unknown]>([
  ['brokers', 'localhost:9092'],
  ['brokers', []],
  ['brokers', ['localhost']],
  ['brokers', ['localhost:0']],
  ['brokers', ['localhost:65536']],
  ['brokers', ['a:1,b:2']],
  ['topics', 'orders'],
  ['topics', ['two words']],
  ['topics', ['..']],
  ['topics', [/orders/]],
  ['startAt', 'beginning'],
  ['value', json],
  ['key', 'text'],
  ['onDataLoss', true],
  ['clientId', 7],
])('%s cannot be %o', (name, value) => {
  expect(sourceWith({ [name]: value })).toThrow(`OPTION_INVALID: kafkaSource cannot use the option '${name}'`);
});

test.each<[string, unknown]>([
  ['brokers', ['kafka://user:hunter2@localhost:9092']],
  ['sasl', 'user:hunter2'],
  ['sasl', { username: 'user', password: 'hunter2' }],
  ['sasl', { mechanism: 'plain', user: 'user', password: 'hunter2' }],
  ['sasl', { mechanism: 'SCRAM-SHA-512', username: 'hunter2', password: undefined }],
  ['ssl', 'hunter2'],
  ['ssl', ['hunter2']],
  ['ssl', { key: './client.key', passphrase: 'hunter2' }],
])('%s cannot be %j, and the secret is not shown', (name, value) => {
  expect(sourceWith({ [name]: value })).toThrow(new RegExp(`^(?!.*hunter2)OPTION_INVALID.*'${name}'`, 's'));
});

test('the description ignores order and repeats, and holds no secret', () => {
  const sasl = { mechanism: 'plain', username: 'user', password: 'hunter2' };
  const source = sourceWith({ brokers: ['b:65535', 'a:1'], topics: ['y', '.x', 'y'], sasl, ssl: {} })();
  expect(source.description).toBe('.x, y on a:1, b:65535');
});

test('a mechanism with no password needs none', () => {
  const sasl = { mechanism: 'oauthbearer', oauthBearerProvider: async () => ({ value: 'token' }) };
  expect(sourceWith({ sasl })().kind).toBe('kafka');
});
