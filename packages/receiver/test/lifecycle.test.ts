import { setTimeout as sleep } from 'node:timers/promises';
import { memoryCheckpoint, MillraceError } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { receiverSource, type ReceiverRun } from '../src/index.js';
import { byHand, eventually, everything, isHeld, pipeline, range } from './harness.js';

const refusedLogin = () => new MillraceError('LOGIN_REFUSED', 'Wrong password.');

describe('runs', () => {
  test('a class instance is started and stopped in turn, with events', async () => {
    class Flaky {
      calls: string[] = [];
      onStart(run: ReceiverRun<number>) {
        const starts = (this.calls.push('start') + 1) / 2;
        if (starts === 1) throw new Error('thrown');
        if (starts === 2) return Promise.reject(new Error('rejected'));
        if (starts === 3) [1, 2].forEach((n) => run.restart(new Error(`asked ${n}`)));
        else run.reportError(new Error('noted'));
      }
      onStop(run: ReceiverRun<number>) {
        this.calls.push(run.signal.aborted ? 'stop' : 'stop before abort');
      }
    }
    const receiver = new Flaky();
    const { ssc, events } = pipeline(receiverSource(receiver, { restartDelay: 0 }));
    await ssc.runUntilCaughtUp();
    expect(receiver.calls).toEqual(range(4).flatMap(() => ['start', 'stop']));
    const failed = (why: string) => ['receiverStarted', `receiverError ${why}`, `receiverStopped ${why}`];
    expect(events).toEqual([
      ...['thrown', 'rejected', 'asked 1'].flatMap(failed),
      ...['receiverStarted', 'receiverError noted', 'receiverStopped'],
    ]);
  });

  test("a new run waits for the old one's stores, and the old handle can then do nothing", async () => {
    const { run, runs, batch, errors } = await byHand({}, { maxBacklogBytes: 1 });
    await run.store([1], { position: 1 });
    run.store([2], { position: 2 });
    run.restart('lost');
    await sleep(20);
    expect([runs.length, errors.length]).toEqual([1, 1]);
    const records = [...(await batch()), ...(await batch())];
    await eventually(() => runs.length).toBe(2);
    expect(runs[1].position).toBe(2);
    run.store([3]);
    await expect(run.store([4], { position: 4 })).rejects.toMatchObject({ code: 'RECEIVER_RUN_ENDED' });
    expect(errors.map((error: any) => error.code)).toEqual(['RECEIVER_ERROR', 'RECEIVER_RUN_ENDED']);
    run.restart(refusedLogin());
    run.stop(new Error('late'));
    expect([...records, ...(await batch())]).toEqual([1, 2]);
    expect(runs[1].signal.aborted).toBe(false);
  });

  test('stop() is final, and the pipeline goes on', async () => {
    const onStart = (run: ReceiverRun<number>) => (run.store([1]), run.stop('done'), run.restart('ignored'));
    const { ssc, batches, events } = pipeline(receiverSource({ onStart }, { restartDelay: 0 }));
    await ssc.start();
    await eventually(() => batches.byTime.size).toBeGreaterThan(3);
    expect([batches.records, events]).toEqual([[1], ['receiverStarted', 'receiverStopped']]);
  });

  test('start() does not wait for an onStart that only a batch can free', async () => {
    const onStart = (run: ReceiverRun<number>) => run.store([1]).then(() => run.store([2]));
    const { batch } = await byHand({ onStart }, { maxBacklogBytes: 1, startWait: '1h' });
    expect([await batch(), await batch()]).toEqual([[1], [2]]);
  });

  test('a drain ends the back-off', async () => {
    const { intake, runs } = await byHand({ onStart: (run) => run.restart('down') }, { restartDelay: '1h' });
    expect(await isHeld(intake.drain())).toBe(false);
    expect(runs).toHaveLength(1);
  });

  test('one source value serves one context after another', async () => {
    const source = receiverSource<number, number>({
      onStart: (run) => run.store([run.position ?? 0], { position: (run.position ?? 0) + 1 }),
    });
    const checkpoint = memoryCheckpoint();
    const results = [];
    for (const options of [{ checkpoint }, {}, { checkpoint }, {}]) results.push(await everything(source, options));
    expect(results).toEqual([[0], [0], [1], [0]]);
  });

  test('the guarantee is the weakest unless the receiver says more', () => {
    expect(receiverSource({ onStart() {} }).guarantee).toBe('at-most-once');
    expect(receiverSource({ onStart() {}, guarantee: 'exactly-once' }).guarantee).toBe('exactly-once');
  });
});

describe('a mistake that restarting cannot mend', () => {
  const mistakes: [string, (run: ReceiverRun<unknown>) => unknown][] = [
    ['LOGIN_REFUSED', (run) => run.restart(refusedLogin())],
    ['VALUE_UNSUPPORTED', (run) => void run.store([() => 1])],
    ['RECEIVER_FAILED', (run) => run.stop(new Error('no'))],
    ['RECEIVER_FAILED', (run) => run.stop(new MillraceError('DOWN', 'Down.', { retryable: true }))],
    ['LOGIN_REFUSED', () => sleep(5).then(() => Promise.reject(refusedLogin()))],
  ];

  test.each(mistakes)('rejects start() with %s (%#)', async (code, onStart) => {
    let stops = 0;
    const { ssc } = pipeline(receiverSource({ onStart, onStop: () => stops++ }, { startWait: '1m' }));
    await expect(ssc.start()).rejects.toMatchObject({ code });
    expect(stops).toBe(1);
  });

  test.each(mistakes)('stops a running pipeline with %s (%#)', async (code, mistake) => {
    let go!: () => void;
    const onStart = (run: any) => new Promise<void>((resolve) => (go = resolve)).then(() => mistake(run));
    const { ssc } = pipeline(receiverSource({ onStart }, { startWait: 0 }));
    await ssc.start();
    go();
    await expect(ssc.awaitTermination()).rejects.toMatchObject({ code });
  });

  test('fails a graceful stop when it is made in onStop', async () => {
    const { ssc } = pipeline(receiverSource<unknown>({ onStart() {}, onStop: (run) => void run.store([Symbol()]) }));
    await expect(ssc.runUntilCaughtUp()).rejects.toMatchObject({ code: 'VALUE_UNSUPPORTED' });
  });
});

describe('stopping', () => {
  test('a graceful stop processes all, past back pressure and a slow maxRate', async () => {
    const receiver = {
      onStart: (run: ReceiverRun<number>) => range(20).forEach((n) => run.store([n])),
      onStop: (run: ReceiverRun<number>) => sleep(5).then(() => void run.store([20])),
    };
    const { ssc, batches } = pipeline(receiverSource(receiver, { maxBacklogBytes: 1 }), { stream: { maxRate: 200 } });
    await ssc.start();
    await ssc.stop();
    expect(batches.records).toEqual(range(21));
  });

  test('a stop at once leaves what was stored for the next start', async () => {
    const checkpoint = memoryCheckpoint();
    const source = receiverSource({ onStart: (run) => void run.store([1]), onStop: (run) => void run.store([2]) });
    const { ssc, batches } = pipeline(source, { checkpoint, batchInterval: '24d' });
    await ssc.start();
    await ssc.stop({ graceful: false });
    expect(batches.records).toEqual([]);
    expect(await everything(receiverSource({ onStart() {} }), { checkpoint })).toEqual([1, 2]);
  });
});

describe('runUntilCaughtUp', () => {
  test('waits for all that onStart stores, through back pressure', async () => {
    const onStart = async (run: ReceiverRun<number>) => {
      await sleep(30);
      for (const n of range(10)) await run.store([n]);
    };
    const source = receiverSource({ onStart }, { maxBacklogBytes: 10_000 });
    expect(await everything(source)).toEqual(range(10));
  });

  test('ends with a warning on a loop that never returns, and has all that it stored', async () => {
    let stored = 0;
    const onStart = async (run: ReceiverRun<number>) => {
      while (!run.signal.aborted) await run.store([stored++]);
    };
    const { ssc, batches, lines } = pipeline(receiverSource({ onStart }, { startWait: 20 }));
    await ssc.runUntilCaughtUp();
    expect(batches.records).toEqual(range(stored));
    expect(lines.join()).toContain('is still in onStart');
  });

  test('waits, through restarts, for a receiver that says it is behind', async () => {
    const onStart = (run: ReceiverRun<number, number>) => {
      const next = run.position ?? 0;
      run.setCaughtUp(false);
      setTimeout(() => {
        run.store([next], { position: next + 1 });
        if (next < 2) run.restart('lost');
        else run.setCaughtUp(run.untilCaughtUp);
      }, 20);
    };
    expect(await everything(receiverSource({ onStart }, { restartDelay: 20, startWait: 0 }))).toEqual([0, 1, 2]);
  });

  test('still waits if a later run does not say so again', async () => {
    let runs = 0;
    const onStart = (run: ReceiverRun<number>) => {
      if (runs++ > 0) return void sleep(100).then(() => (run.store([1]), run.setCaughtUp(true)));
      run.setCaughtUp(false);
      run.restart('lost');
    };
    expect(await everything(receiverSource({ onStart }, { restartDelay: 0 }))).toEqual([1]);
  });
});
