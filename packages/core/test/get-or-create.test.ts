import { StreamingContext } from '@millrace/core';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { batchesOf, failureOf, sum, testContext } from './support/contexts.js';

test.each([
  ['names no checkpoint', (create) => () => create({})],
  ['names the same one', (create, checkpoint) => () => create({ checkpoint })],
  ['is asynchronous', (create) => async () => create({})],
])('getOrCreate resumes state with a function that %s', async (_, wrap) => {
  const checkpoint = scratchDirectory();
  const queue: unknown[] = [];
  let totals;
  const create = (options) => {
    const ssc = testContext(options);
    totals = batchesOf(ssc.queueStream(queue).updateStateByKey((values, state = 0) => values.reduce(sum, state)));
    return ssc;
  };
  for (const n of [1, 2]) {
    queue.push([['k', n]]);
    await (await StreamingContext.getOrCreate(checkpoint, wrap(create, checkpoint))).runUntilCaughtUp();
  }
  expect(totals).toEqual([[['k', 3]]]);
});

test.each([
  ['another checkpoint', () => testContext({ checkpoint: 'elsewhere' })],
  ['no context', () => undefined],
])('getOrCreate refuses a function that gives %s', async (_, create: any) => {
  expect((await failureOf(() => StreamingContext.getOrCreate(scratchDirectory(), create))).code).toBe(
    'ARGUMENT_INVALID',
  );
});
