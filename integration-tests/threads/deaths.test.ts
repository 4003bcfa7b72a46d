import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { millrace } from '../support/processes.js';
import { built, pipeline, program, SUMS, sumsBelow } from './programs.js';

const PATIENT = { timeout: 60_000, interval: 10 };

test.each(['a directory', 'memory'])(
  'state in %s stays exact through deaths in each part of a batch',
  async (store) => {
    const app = program(
      pipeline(`
      const seen = ssc.accumulator();
      globalThis.seen = seen;
      ssc.stream(numbers(15000, 3000))
        .map((n) => {
          seen.add(1);
          if (n === 4801) dieOnce('with half a shuffle sent');
          return n;
        })
        ${SUMS}
        .foreachPartition(async (sums) => {
          if (sums.some(([, sum]) => sum > 1_000_000) && once('after the state has changed')) {
            setImmediate(() => { throw new Error('late callback'); });
            await new Promise(() => {});
          }
        });`),
    );
    const ssc = await app.load({
      checkpoint: store === 'memory' ? built.memoryCheckpoint() : join(app.directory, 'cp'),
    });
    const failed: string[] = [];
    ssc.on('batchFailed', ({ error }) => failed.push(error.message));
    await ssc.runUntilCaughtUp();
    expect(new Map(await ssc.readState())).toEqual(sumsBelow(15000));
    expect(globalThis.seen.value).toBe(15000);
    expect(failed).toEqual([
      'WORKER_DIED: Thread 1 exited with status 7.',
      expect.stringMatching(/^WORKER_DIED: Thread \d had an uncaught exception \(late callback\)/),
    ]);
    expect(app.deaths()).toEqual([1, 2].map(() => expect.not.stringContaining('doubled')));
  },
);

test('a thread may die while it loads or connects, and slow starts do not count against startTimeout', async () => {
  const app = program(
    pipeline(
      `ssc.stream(numbers(600, 300, { open: () => dieOnce('connecting') }))${SUMS}.foreachPartition(() => {});`,
      "dieOnce('loading');",
    ),
  );
  const ssc = await app.load({ startTimeout: 0 });
  await ssc.runUntilCaughtUp();
  expect(new Map(await ssc.readState())).toEqual(sumsBelow(600));
  expect(app.deaths()).toEqual([1, 2].map(() => expect.stringMatching(/status 7.*With no checkpoint.*may be doubled/)));
});

test('a receiver runs on through deaths, which commits in between keep from adding up', async () => {
  const app = program(
    pipeline(
      `const feed = receiverSource({
        guarantee: 'exactly-once',
        onStart(run) {
          globalThis.runs.push(run);
        },
      });
      ssc.stream(feed)${SUMS}.foreachPartition(() => {});`,
      `import { receiverSource } from '@millrace/receiver';
      import { rmSync } from 'node:fs';
      globalThis.runs = [];
      if (!isMainThread) setInterval(() => {
        try { rmSync(new URL('die', import.meta.url)); } catch { return; }
        process.exit(7);
      }, 5);`,
    ),
  );
  const ssc = await app.load({ workers: 2, checkpoint: built.memoryCheckpoint() });
  let records = 0;
  ssc.on('batchCompleted', (batch) => (records += batch.records));
  await ssc.start();
  for (let round = 1; round <= 3; round++) {
    writeFileSync(join(app.directory, 'die'), '');
    await expect.poll(app.deaths, PATIENT).toHaveLength(round);
    const values = Array.from({ length: 100 }, (_, n) => (round - 1) * 100 + n);
    await globalThis.runs[0].store(values, { position: round });
    await expect.poll(() => records, PATIENT).toBe(round * 100);
  }
  await ssc.stop();
  expect(globalThis.runs).toHaveLength(1);
  expect(new Map(await ssc.readState())).toEqual(sumsBelow(300));
});

const DIES_AFTER_A_BATCH = `ssc.stream(numbers(600, 300)).repartition(2).foreachPartition(() => {
    if (once('idle')) setInterval(() => existsSync(new URL('die', import.meta.url)) && process.exit(7), 5);
  });`;

async function dieWhileIdle(meanwhile?: (file: string) => void) {
  const app = program(pipeline(DIES_AFTER_A_BATCH, "import { existsSync } from 'node:fs';"));
  let wake = () => {};
  let now = 1000;
  const sleep = (milliseconds: number, signal: AbortSignal) =>
    new Promise<void>((resolve) => {
      wake = () => ((now += milliseconds), resolve());
      signal.addEventListener('abort', wake);
      if (batches.length === 0 || milliseconds <= 0) setImmediate(wake);
    });
  const batches: { replay: boolean; records: number }[] = [];
  const ssc = await app.load({ workers: 2, clock: { now: () => now, sleep } });
  ssc.on('batchCompleted', (batch) => batches.push(batch));
  await ssc.start();
  await expect.poll(() => batches, PATIENT).toHaveLength(1);
  meanwhile?.(join(app.directory, 'parts.js'));
  writeFileSync(join(app.directory, 'die'), '');
  await expect.poll(app.deaths, PATIENT).toHaveLength(1);
  return { ssc, batches, tick: () => wake() };
}

test('a death between batches costs no replay', async () => {
  const { batches, tick } = await dieWhileIdle();
  tick();
  await expect.poll(() => batches, PATIENT).toMatchObject([1, 2].map(() => ({ replay: false, records: 300 })));
});

test('a replacement that finds other files stops the pipeline', async () => {
  const { ssc } = await dieWhileIdle((file) => appendFileSync(file, '\n// edited'));
  await expect(ssc.awaitTermination()).rejects.toThrow(
    /^WORKERS_DIFFER: Thread 1 differs in its files.*changed on disk/s,
  );
});

test('a thread that always dies while loading stops the start, before the checkpoint is touched', async () => {
  const app = program(pipeline('ssc.queueStream([]).print();', 'if (!isMainThread) process.exit(3);'));
  const checkpoint = join(app.directory, 'cp');
  const ssc = await app.load({ workers: 2, checkpoint });
  await expect(ssc.start()).rejects.toThrow(/^WORKER_KEEPS_DYING: Thread 1 has died 3 times.*exited with status 3/);
  expect(existsSync(checkpoint)).toBe(false);
});

test('--max-old-space-size holds for threads, and one that keeps running out of memory stops the pipeline', async () => {
  const { directory } = program(
    pipeline(
      `ssc.stream(numbers(6, 6)).foreachPartition(() => {
      if (!isMainThread) console.log('limit', getHeapStatistics().heap_size_limit < 300e6);
      for (const hoard = []; !isMainThread; ) hoard.push(new Array(10_000).fill(0.5));
    });`,
      "import { getHeapStatistics } from 'node:v8';",
    ),
  );
  const env = { NODE_OPTIONS: '--max-old-space-size=48' };
  const { status, stdout, stderr } = await millrace(directory, ['run', 'app.js', '--workers', '2'], env).exited;
  expect([status, stdout]).toEqual([1, 'limit true\n'.repeat(3)]);
  expect(stderr).toMatch(/^WORKER_KEEPS_DYING: .* it ran out of memory.\nRaise --max-old-space-size/m);
});
