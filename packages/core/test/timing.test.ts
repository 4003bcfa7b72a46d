import { createHook } from 'node:async_hooks';
import { StreamingContext } from '@millrace/core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import { Ticker } from '../src/scheduler/ticker.js';
import { virtualClock } from './support/contexts.js';

describe('batch times', () => {
  test.each([
    ['start at the first multiple after now', undefined, 10_250, 11_000, 11_000],
    ['start after a multiple, not on it', undefined, 10_000, 11_000, 11_000],
    ['wait for the clock', 10_000, 10_400, 11_000, 11_000],
    ['run back to back when late', 10_000, 71_000, 11_000, 71_000],
    ['jump a gap of over a minute', 10_000, 71_500, 71_000, 71_500],
    ['go on at the usual pace when the clock goes back', 10_000, 2000, 11_000, 3000],
    ['follow a changed interval', 10_300, 10_400, 11_000, 11_000],
  ])('%s', async (_, last, now, expected, clockAfter) => {
    const clock = virtualClock(now);
    const time = await new Ticker(1000, clock, recordingLogger()).next(last, new AbortController().signal);
    expect([time, clock.time]).toEqual([expected, clockAfter]);
  });
});

test('the thread pool is given work while a pipeline waits, and not once it has stopped', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const requestsInTenSeconds = () => {
    let requests = 0;
    const hook = createHook({ init: (_, type) => void (type === 'RANDOMBYTESREQUEST' && requests++) }).enable();
    vi.advanceTimersByTime(10_000);
    hook.disable();
    return requests;
  };
  const ssc = new StreamingContext({ batchInterval: '1h', logger: recordingLogger() });
  ssc.queueStream([]).foreachRDD(() => {});
  await ssc.start();
  const running = requestsInTenSeconds();
  await ssc.stop();
  expect([running, requestsInTenSeconds()]).toEqual([5, 0]);
});
