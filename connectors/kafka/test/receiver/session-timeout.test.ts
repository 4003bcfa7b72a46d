import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SessionTimeout } from '../../src/receiver/session-timeout.js';

let stalled = 0;
let timeout: SessionTimeout;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'] });
  vi.spyOn(performance, 'now').mockImplementation(() => Date.now() + stalled);
  timeout = new SessionTimeout(10_000);
  timeout.wanted();
});
afterEach(() => {
  timeout.close();
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test('short stalls, and time that passes with the event loop free, change nothing', () => {
  stalled += 3000;
  vi.advanceTimersByTime(120_000);
  expect(timeout.wanted()).toBe(10_000);
});

test('a long stall is allowed for three times over, until an hour has passed without one', () => {
  stalled += 20_000;
  expect(timeout.wanted()).toBe(60_000);
  vi.advanceTimersByTime(59 * 60_000);
  expect(timeout.wanted()).toBe(60_000);
  vi.advanceTimersByTime(2 * 60_000);
  expect(timeout.wanted()).toBe(10_000);
});

test("it comes down to what the broker takes, but not below the user's choice", () => {
  stalled += 86_400_000;
  const asked = [timeout.wanted()];
  while (timeout.lower(asked.at(-1)!)) asked.push(timeout.wanted());
  expect([asked[0], asked[1], asked.at(-1)]).toEqual([1_800_000, 1_440_000, 10_000]);
});
