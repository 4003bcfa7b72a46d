import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { testPipeline, testStreams, type PipelineTest } from '../src/index.js';
import { passThrough, timeline } from './support/programs.js';

const times = (run: PipelineTest) => timeline(run.output()).map(([time]) => time);

test('advance runs one batch by default, and none for 0', async () => {
  const run = await testPipeline(passThrough);
  await run.advance(0);
  await run.advance();
  await run.advance(2);
  expect([run.time, times(run)]).toEqual([3000, [1000, 2000, 3000]]);
});

test('advanceBy may stop between ticks', async () => {
  const run = await testPipeline(passThrough);
  await run.advanceBy('0.9s');
  expect([run.time, times(run)]).toEqual([900, []]);
  await run.advanceBy(1600);
  expect([run.time, times(run)]).toEqual([2500, [1000, 2000]]);
  await run.advance();
  expect(run.time).toBe(3000);
});

test('advanceBy jumps no tick, however long it is', async () => {
  const run = await testPipeline(passThrough, { batchInterval: '10s' });
  await run.advanceBy('1h');
  expect(times(run)).toEqual(Array.from({ length: 360 }, (_, index) => (index + 1) * 10_000));
});

test('the first batch is at the first multiple of the interval after startTime', async () => {
  const run = await testPipeline(passThrough, { startTime: new Date('2026-01-01T00:00:30Z'), batchInterval: '1m' });
  await run.advance();
  expect(times(run)).toEqual([Date.parse('2026-01-01T00:01:00Z')]);
});

test('a step waits for a function that takes real time', async () => {
  const run = await testStreams([[1]], (numbers) => numbers.mapAsync((n) => setTimeout(5, n)));
  await run.advance();
  expect(run.output().records()).toEqual([1]);
});

test('a step that was not awaited is reported by the next', async () => {
  const run = await testPipeline(passThrough);
  const first = run.advance();
  await expect(run.crash()).rejects.toThrow('TEST_BUSY: crash() was called before advance() had finished.');
  await first;
  expect(times(run)).toEqual([1000]);
});

test.each<[string, any]>([
  ['advance', '10s'],
  ['advance', -1],
  ['advance', 1.5],
  ['advance', Infinity],
  ['advanceBy', 'soon'],
  ['advanceBy', -1],
  ['advanceBy', undefined],
])('%s(%s) is refused', async (step, argument) => {
  const run: any = await testPipeline(passThrough);
  await expect(run[step](argument)).rejects.toMatchObject({ code: 'ARGUMENT_INVALID' });
  expect(run.time).toBe(0);
});
