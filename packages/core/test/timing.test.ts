import { describe, expect, test } from 'vitest';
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
