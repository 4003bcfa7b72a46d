import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { CheckpointStore } from '@millrace/core';
import { expect, test } from 'vitest';
import { built, pipeline, program, SUMS, sumsBelow } from './programs.js';

test('state moves from 3 threads to 1 to 2, and each run uses as many as it was given', async () => {
  const app = program(
    pipeline(`
      const threads = ssc.accumulator(new Set(), { merge: (a, b) => new Set([...a, ...b]), id: 'threads' });
      globalThis.threads = threads;
      ssc.stream(numbers(Number(process.env.NUMBERS), 500))${SUMS}.foreachPartition(() => threads.add(new Set([threadId])));`),
  );
  const threadsSoFar = [];
  for (const [run, workers] of [3, 1, 2].entries()) {
    process.env.NUMBERS = String(1000 * (run + 1));
    const ssc = await app.load({ workers, checkpoint: join(app.directory, 'cp') });
    // Threads get the environment as it was at the load.
    delete process.env.NUMBERS;
    await ssc.runUntilCaughtUp();
    expect(new Map(await ssc.readState())).toEqual(sumsBelow(1000 * (run + 1)));
    threadsSoFar.push(globalThis.threads.value.size);
  }
  expect(threadsSoFar).toEqual([3, 3, 4]);
});

test('a shuffle of 100 times spillAfterBytes, far more than may be in flight, arrives whole', async () => {
  const app = program(
    pipeline(`ssc.stream(numbers(50_000, 50_000))
      .map((n) => [n, String(n).padEnd(2000)])
      .repartition(6)
      .map(([n, text]) => (Number(text) === n && text.length === 2000 ? n : NaN))
      ${SUMS}.foreachPartition(() => {});`),
  );
  const ssc = await app.load({ spillAfterBytes: 1e6 });
  await ssc.runUntilCaughtUp();
  expect(new Map(await ssc.readState())).toEqual(sumsBelow(50_000));
});

/** Fails the first write of a change set by thread 1. */
function failingOnce(error: Error) {
  const store = built.memoryCheckpoint();
  const calls = { opened: 0, failed: 0 };
  const open: CheckpointStore['open'] = async (context) => {
    calls.opened++;
    const connection = await store.open(context);
    const write: typeof connection.write = async (epoch, key, bytes) => {
      if (/-1(-\d+)?$/.test(key) && key.includes('x') && calls.failed++ === 0) throw error;
      await connection.write(epoch, key, bytes);
    };
    return { ...connection, write };
  };
  return { calls, checkpoint: { description: 'flaky', open } };
}

test.each([true, false])(
  "threads use the driver's connection to a store, whose error has retryable: %s",
  async (retryable) => {
    const { calls, checkpoint } = failingOnce(new built.MillraceError('STORE_DOWN', 'It is down.', { retryable }));
    const app = program(pipeline(`ssc.stream(numbers(600, 300))${SUMS}.foreachPartition(() => {});`));
    const ssc = await app.load({ workers: 2, checkpoint });
    const outcome = await ssc.runUntilCaughtUp().catch((error) => error.code);
    expect([outcome, calls.opened]).toEqual([retryable ? undefined : 'STORE_DOWN', 1]);
    expect(app.lines.some((line) => /STORE_DOWN: Worker \d: It is down. Trying again/.test(line))).toBe(retryable);
    if (retryable) expect(new Map(await ssc.readState())).toEqual(sumsBelow(600));
  },
);

test("a thread's log goes to the driver's logger, and it may read state and stop the pipeline", async () => {
  const app = program(
    pipeline(`
      const sums = ssc.stream(numbers(600, 600, { close() { if (!isMainThread) throw new Error('rusty'); } }))${SUMS};
      sums.repartition(2).foreachPartition(async () => {
        if (!isMainThread && (await ssc.readState()).length === 50) void ssc.stop();
      });`),
  );
  const ssc = await app.load({ workers: 2 });
  await ssc.start();
  expect(await ssc.awaitTermination('60s')).toBe(true);
  expect(app.lines).toContain('warn Thread 1: numbers (from zero) did not close: rusty');
});

test.each([
  ['sources', "ssc.stream({ ...numbers(1, 1), description: 'of ' + isMainThread }).print();", /of true.*of false/],
  ['operators', 'ssc.queueStream([]).map(isMainThread ? (n) => n : (n) => -n).print();', /stream 2.*stream 2/],
  ['outputs', 'const s = ssc.queueStream([]); s.print(); if (isMainThread) s.print();', /print.*no more/],
])('threads whose %s differ are refused before the checkpoint is touched', async (aspect, body, difference) => {
  const app = program(pipeline(body));
  const checkpoint = join(app.directory, 'cp');
  const error = await (await app.load({ workers: 2, checkpoint })).start().catch((error) => error);
  expect(error).toMatchObject({ code: 'WORKERS_DIFFER', fix: expect.stringContaining('depend on the time') });
  expect(error.what).toMatch(new RegExp(`^Thread 1 differs in its ${aspect}: .*${difference.source}`));
  expect(existsSync(checkpoint)).toBe(false);
});

test('a module that fails only on a thread is reported with its cause', async () => {
  const app = program(pipeline('ssc.queueStream([]).print();', "if (!isMainThread) throw new Error('port in use');"));
  await expect((await app.load({ workers: 2 })).start()).rejects.toMatchObject({
    message: expect.stringMatching(/^WORKER_NOT_STARTED: Thread 1 .*port in use\n.*isMainThread/),
    cause: { stack: expect.stringContaining('app.js:') },
  });
});

test('a stop does not wait for a thread that is still loading', async () => {
  const app = program(pipeline('ssc.queueStream([]).print();', "if (once('spins')) for (;;);"));
  const ssc = await app.load();
  const starting = ssc.start();
  await expect.poll(() => readdirSync(app.directory), { timeout: 60_000 }).toContain('once-spins');
  await Promise.all([ssc.stop(), starting]);
  expect(app.lines).toEqual([]);
});

test('more threads than partitions get a warning', async () => {
  const app = program(pipeline('ssc.queueStream([]).foreachRDD(() => {});'));
  await (await app.load({ workers: 2, partitions: 1 })).runUntilCaughtUp();
  expect(app.lines[0]).toMatch(/too few for 2 threads/);
});
