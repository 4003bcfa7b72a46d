import { MillraceError } from '@millrace/core';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { receiverSource } from '../src/index.js';
import { byHand, isHeld, openByHand, range } from './harness.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

async function pass(milliseconds: number, step = milliseconds) {
  for (let passed = 0; passed < milliseconds; passed += step) {
    await isHeld(Promise.resolve());
    await vi.advanceTimersByTimeAsync(step);
  }
  await isHeld(Promise.resolve());
}

const never = () => new Promise(() => undefined);

test('maxRate paces stores, awaited or not, and saves nothing up while idle', async () => {
  const { run, batch } = await byHand({}, { maxRate: 100 });
  await pass(60_000);
  for (const n of range(1000)) run.store([n]);
  await pass(2000, 50);
  // Two seconds' worth, a tenth of a second of slack, and the block that is being paid for.
  expect(await batch()).toEqual(range(220));
});

test('maxRate goes by count', async () => {
  const { run } = await byHand({}, { maxRate: 100 });
  await run.store(['packet'], { count: 510 });
  const next = run.store(['packet']);
  await pass(4990);
  expect(await isHeld(next)).toBe(true);
  await pass(20);
  expect(await isHeld(next)).toBe(false);
});

test('restarts back off up to ten seconds, and begin afresh after a run that stored', async () => {
  const times: number[] = [];
  const onStart = (run: any) => {
    if (times.push(performance.now()) === 7) run.store([1]);
    throw new MillraceError('DOWN', 'It is down.', { retryable: true });
  };
  await byHand({ onStart }, { restartDelay: '1s' });
  await pass(38_000, 1000);
  expect(times.slice(1).map((time, i) => (time - times[i]) / 1000)).toEqual([1, 2, 4, 8, 10, 10, 1, 2]);
});

test('start() waits for onStart, but for a second at most', async () => {
  const opening = openByHand(receiverSource({ onStart: never }));
  await pass(999);
  expect(await isHeld(opening)).toBe(true);
  await pass(1);
  expect(await isHeld(opening)).toBe(false);
});

test('an onStop that hangs is given up on, loudly', async () => {
  const { run, runs, lines } = await byHand({ onStop: (run) => (runs.length === 1 ? never() : run.store([])) });
  run.restart('again');
  await pass(19_000);
  await run.store([1], { position: 1 });
  await pass(1010, 505);
  expect(runs[1].position).toBe(1);
  await expect(run.store([2])).rejects.toMatchObject({ code: 'RECEIVER_RUN_ENDED' });
  expect(lines.join()).toContain('did not return from onStop');
});

test('close flushes though onStop hangs, and leaves no timer', async () => {
  const { run, intake, written } = await byHand({ onStop: never });
  run.store([1]);
  const closing = intake.close();
  await pass(3000);
  await closing;
  expect([written.length, vi.getTimerCount()]).toEqual([1, 0]);
});

test('an idle receiver has no timer and writes nothing, though it repeats its position', async () => {
  const { run, batch, written } = await byHand();
  await batch();
  expect(written).toEqual([]);
  for (let i = 0; i < 3; i++) await run.store([], { position: { at: 1 } }).then(() => batch());
  expect([written.length, vi.getTimerCount()]).toEqual([1, 0]);
});
