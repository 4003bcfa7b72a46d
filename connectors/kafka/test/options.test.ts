import { json } from '@millrace/core';
import { kafkaRDD, kafkaSource } from '@millrace/kafka';
import { expect, test } from 'vitest';
import { Selection } from '../src/source/selection.js';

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
  ['topics', {}],
  ['topics', { orders: [] }],
  ['topics', { orders: [-1] }],
  ['startAt', { timestamp: new Date(NaN) }],
  ['startAt', { timestamp: -1 }],
  ['startAt', { timestamp: 1, group: 'g' }],
  ['startAt', { group: 'g', otherwise: 'skip' }],
  ['startAt', { offsets: [{ topic: 'orders', partition: 0, offset: 2 ** 53 }] }],
  ['startAt', { offsets: [1, 2].map((offset) => ({ topic: 'orders', partition: 0, offset })) }],
  ['maxRatePerPartition', 0],
  ['commitToGroup', ''],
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

test('a pattern and explicit partitions have stable descriptions', () => {
  expect(sourceWith({ topics: /^orders-/gi })().description).toBe('/^orders-/i on localhost:9092');
  expect(sourceWith({ topics: { b: [10, 2, 2], a: [0] } })().description).toBe('a[0], b[2,10] on localhost:9092');
});

test("a pattern never matches the sink's ledger, which can still be listed", () => {
  const ledger = '__millrace_ledger';
  expect([/./, [ledger]].map((topics) => new Selection(topics).hasTopic(ledger))).toEqual([false, true]);
  expect(new Selection(/./).hasTopic('__other')).toBe(true);
});

test('topics may be behind a Proxy, as a configuration library gives them', () => {
  const [names, numbers] = [new Proxy(['a'], {}), new Proxy({ a: new Proxy([1], {}) }, {})];
  expect(sourceWith({ topics: names })().description).toBe('a on localhost:9092');
  expect(sourceWith({ topics: numbers })().description).toBe('a[1] on localhost:9092');
});

test('kafkaRDD says so if its context is left out', () => {
  const options = { brokers: ['localhost:9092'], ranges: [] };
  expect(() => kafkaRDD(options as never, undefined as never)).toThrow(/^ARGUMENT_INVALID.*kafkaRDD\(ssc, /s);
  expect(() => kafkaRDD(undefined as never, options)).toThrow('ARGUMENT_INVALID');
});
