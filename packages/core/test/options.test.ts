import { inspect } from 'node:util';
import { checkOptions, definePipeline, StreamingContext } from '@millrace/core';
import { expect, test } from 'vitest';
import { emptyDatabase, ledgerSink, logSource } from './support/connectors.js';
import { failureOf, testContext } from './support/contexts.js';

const context = (options) => () => new StreamingContext({ batchInterval: '1s', ...options });
const stream = () => testContext().queueStream([]);

test.each([
  ['OPTION_UNKNOWN', "Did you mean 'checkpoint'?", context({ checkPoint: 'x' })],
  ['OPTION_UNKNOWN', "Did you mean 'batchInterval'?", () => definePipeline({ batchIntervall: '1s' }, () => {})],
  ['OPTION_UNKNOWN', 'Choose from: id, partitions', () => stream().reduceByKey(Math.max, { colour: 1 })],
  ['OPTION_UNKNOWN', "Did you mean 'graceful'?", () => testContext().stop({ gracefull: false })],
  ['OPTION_MISSING', "'batchInterval'", context({ batchInterval: undefined })],
  ['OPTION_INVALID', '"1 second"', context({ batchInterval: '1 second' })],
  ['OPTION_INVALID', 'from 1 ms', context({ batchInterval: 0 })],
  ['OPTION_INVALID', 'from 1 to 1024', context({ partitions: 1025 })],
  ['OPTION_INVALID', 'letters, digits', context({ name: 'a/b' })],
  ['OPTION_INVALID', 'takes an object', () => stream().reduceByKey(Math.max, 4)],
  ['ARGUMENT_INVALID', 'map() got undefined', () => stream().map()],
  ['ARGUMENT_INVALID', 'Pass a source', () => testContext().stream(ledgerSink(emptyDatabase()))],
  ['ARGUMENT_INVALID', 'Pass a sink', () => stream().writeTo(logSource([]))],
  ['ID_DUPLICATE', "'x'", () => [stream()].map((s) => [1, 2].map(() => s.foreachRDD(() => {}, { id: 'x' })))],
])('%s: %s', async (code, text, mistake) => {
  expect(await failureOf(mistake)).toMatchObject({ code, message: expect.stringContaining(text) });
});

test('a queue of records in place of batches is named', async () => {
  const ssc = testContext();
  ssc.queueStream([1, 2]).foreachRDD(() => {});
  expect((await failureOf(ssc.runUntilCaughtUp())).what).toBe('Entry 0 of queueStream() is a number.');
});

test.each([
  context({ checkpoint: 'mysql://me:hunter2@host/db' }),
  context({ name: { password: 'hunter2' } }),
  context({ partitions: ['me:hunter2@host'] }),
  context({ password: 'hunter2' }),
  () => checkOptions('test', { token: 'hunter2' }, { token: { expects: 'other', accepts: () => false, secret: true } }),
])('a refused option shows no secret (%#)', async (mistake) => {
  expect(inspect(await failureOf(mistake))).not.toContain('hunter2');
});
