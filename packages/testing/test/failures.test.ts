import { MillraceError, type DStream } from '@millrace/core';
import { expect, test } from 'vitest';
import { testPipeline, testStreams } from '../src/index.js';
import { source } from './support/connectors.js';
import { passThrough, timeline } from './support/programs.js';

const bug = new Error('A bug.');
const outage = new MillraceError('LOOKUP_DOWN', 'The look-up is down.', { retryable: true });
const failing = (error: Error, times: number) => (numbers: DStream<number>) =>
  numbers.map((n) => {
    if (times-- > 0) throw error;
    return n;
  });

test("a step rejects with the pipeline's error, and a restore runs that batch again", async () => {
  const run = await testStreams([[], [1]], failing(bug, 1));
  await expect(run.advanceBy('5s')).rejects.toMatchObject({ code: 'USER_CODE_FAILED', cause: bug });
  await expect(run.advance()).rejects.toMatchObject({ code: 'TEST_NOT_RUNNING', cause: { cause: bug } });
  await run.restore();
  expect(timeline(run.output())).toEqual([
    [1000, []],
    [2000, [1]],
  ]);
});

test('a passing outage is retried, with the clock standing still', async () => {
  const run = await testStreams([[1], [2]], failing(outage, 9));
  await run.advance();
  expect([run.time, run.output().records()]).toEqual([1000, [1]]);
  expect(run.logs.filter(({ level }) => level === 'warn')).toHaveLength(9);
});

test('a lasting outage rejects the step after ten attempts, in a restore too', async () => {
  const run = await testStreams([[1]], failing(outage, 20));
  await expect(run.advance()).rejects.toMatchObject({ code: 'LOOKUP_DOWN' });
  await expect(run.restore()).rejects.toMatchObject({ code: 'LOOKUP_DOWN' });
  await run.restore();
  expect(timeline(run.output())).toEqual([[1000, [1]]]);
});

test('a crash in a batch waits out its outage, and does not hide its failure', async () => {
  const passing = await testStreams([[1]], failing(outage, 2));
  await passing.crash({ midBatch: true });
  expect(passing.output().records()).toEqual([1]);
  const broken = await testStreams([[1]], failing(bug, 1));
  await expect(broken.crash({ midBatch: true })).rejects.toMatchObject({ cause: bug });
});

test('a program that cannot be built or started is rejected', async () => {
  await expect(testPipeline(() => Promise.reject(bug))).rejects.toBe(bug);
  await expect(testPipeline((ssc) => ssc.stream(source()))).rejects.toMatchObject({ code: 'NO_OUTPUT' });
});

test('stop ends a step that hangs', async () => {
  let entered: () => void;
  const hanging = new Promise<void>((resolve) => (entered = resolve));
  const run = await testStreams([[1]], (numbers) => numbers.mapAsync(() => new Promise<number>(() => entered())));
  const step = expect(run.advance()).rejects.toMatchObject({ code: 'TEST_NOT_RUNNING' });
  await hanging;
  await run.stop();
  await step;
});

test('a pipeline that stops itself commits that batch, and runs no other', async () => {
  const run = await testStreams([[1], [2]], (numbers, ssc) => numbers.map((n) => (void ssc.stop(), n)));
  await run.advance();
  await expect(run.advance()).rejects.toMatchObject({ code: 'TEST_NOT_RUNNING' });
  expect(run.output().records()).toEqual([1]);
});

test('a context that was stopped directly can be restored', async () => {
  const run = await testPipeline(passThrough);
  await run.context.stop();
  await run.restore();
  void run.context.stop();
  await expect(run.advance()).rejects.toMatchObject({ code: 'TEST_NOT_RUNNING' });
});

test('stop may be repeated, and does not repeat a failure', async () => {
  const run = await testStreams([[1]], failing(bug, 1));
  await expect(run.advance()).rejects.toThrow('A bug.');
  await expect(run.stop().then(() => run.stop())).resolves.toBeUndefined();
});
