import { memoryCheckpoint } from '@millrace/core';
import { expect, test, vi } from 'vitest';
import { emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, outage, testContext, virtualClock } from './support/contexts.js';

/** A pushed source whose log is an array. `calls` has what the engine did to its intake. */
function pushed(log: any[] = [], hooks: any = {}) {
  const calls: string[] = [];
  const inner = logSource([log], { description: 'pushed' });
  const step = (name: string) => async () => (calls.push(name), hooks[name]?.(source.context));
  const source: any = {
    ...inner,
    calls,
    opened: [] as any[],
    open: (context) => (source.opened.push(context), inner.open()),
    intake: async (context) => (
      (source.context = context),
      { start: step('start'), drain: step('drain'), close: step('close') }
    ),
  };
  return source;
}

/** A clock that stands still: a sleep ends only when it is aborted. */
const stoppedClock = (time = 1_000_000) => ({
  now: () => time,
  sleep: (_, signal: AbortSignal) =>
    new Promise<void>((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve()))),
});

test("an intake runs once, through other connectors' outages, and each connection is given it", async () => {
  const [ssc, source] = [testContext({ checkpoint: memoryCheckpoint() }), pushed([1])];
  ssc.stream(source).writeTo(ledgerSink(emptyDatabase(), { commit: failAfterCommit(1, outage) }));
  await ssc.runUntilCaughtUp();
  expect(source.calls).toEqual(['start', 'drain', 'close']);
  expect(source.opened).toHaveLength(2);
  expect(source.opened[1]).toMatchObject({ intake: source.opened[0].intake, batchInterval: 1000 });
  expect(source.opened[0].intake.start).toBeTypeOf('function');
});

test('it takes nothing in if the pipeline cannot start', async () => {
  const [ssc, source] = [testContext(), pushed()];
  ssc
    .stream(source)
    .writeTo({ ...ledgerSink(emptyDatabase()), open: () => Promise.reject(new Error('no such table')) });
  await failureOf(ssc.start());
  expect(source.calls).toEqual(['close']);
});

test('its failure to start is the failure of start()', async () => {
  const [ssc, source] = [testContext(), pushed([], { start: () => Promise.reject(new Error('port in use')) })];
  batchesOf(ssc.stream(source));
  expect((await failureOf(ssc.start())).what).toBe('log (pushed): port in use');
  expect(source.calls).toEqual(['start', 'close']);
});

test('a graceful stop processes what it took in, without waiting for the tick or reading other sources', async () => {
  const log: number[] = [];
  const ssc = testContext({ clock: stoppedClock(), batchInterval: '1h' });
  const batches = batchesOf(
    ssc.stream(pushed(log, { drain: () => log.push(1, 2) })).union(ssc.stream(logSource([[9]]))),
  );
  await ssc.start();
  await ssc.stop();
  expect(batches).toEqual([[1, 2]]);
});

test('a stop with nothing left runs no batch, and one that is not graceful drains nothing', async () => {
  for (const [log, graceful, calls] of [
    [[], true, ['start', 'drain', 'close']],
    [[1], false, ['start', 'close']],
  ] as const) {
    const [ssc, source] = [testContext({ clock: stoppedClock() }), pushed([...log])];
    const batches = batchesOf(ssc.stream(source));
    await ssc.start();
    await ssc.stop({ graceful });
    expect([batches, source.calls]).toEqual([[], calls]);
  }
});

test('a long drain is never more than one batch ahead of the clock, and the next start does not blame the clock', async () => {
  const [log, checkpoint, clock] = [[] as number[], memoryCheckpoint(), virtualClock()];
  const leads: number[] = [];
  const runOnce = async (drain) => {
    const ssc = testContext({ checkpoint, clock, maxRecordsPerBatch: 2 });
    const batches = batchesOf(ssc.stream(pushed(log, { drain })));
    ssc.on('batchStarted', ({ time }) => leads.push(time - clock.now()));
    await ssc.runUntilCaughtUp();
    expect(ssc.lines.join()).not.toContain('clock');
    return batches.flat();
  };
  expect(await runOnce(() => log.push(...range(9)))).toEqual(range(9));
  expect(await runOnce(() => log.push(9))).toEqual([9]);
  expect(await runOnce(() => {})).toEqual([]);
  expect(Math.max(...leads)).toBe(1000);
});

test('a stop while it is starting still drains it', async () => {
  const log: number[] = [];
  const [ssc, source] = [testContext(), pushed(log, { start: () => new Promise(() => log.push(1)) })];
  const batches = batchesOf(ssc.stream(source));
  const started = ssc.start();
  await vi.waitUntil(() => log.length > 0);
  await Promise.all([ssc.stop(), started]);
  expect(batches).toEqual([[1]]);
});

test('a drain that never ends fails the stop at its deadline', async () => {
  const [ssc, source] = [testContext({ clock: stoppedClock() }), pushed([], { drain: () => new Promise(() => {}) })];
  batchesOf(ssc.stream(source));
  await ssc.start();
  expect((await failureOf(ssc.stop({ timeout: 10 }))).code).toBe('STOP_TIMED_OUT');
  expect(source.calls.at(-1)).toBe('close');
});

test("its files are its own, last through restarts, outlast the store's outages and are fenced", async () => {
  const store = memoryCheckpoint();
  let outages = 0;
  const checkpoint = {
    description: 'flaky',
    async open(context) {
      const connection = await store.open(context);
      return {
        ...connection,
        write: (...args: [any, any, any]) => (outages-- > 0 ? Promise.reject(outage()) : connection.write(...args)),
      };
    },
  };
  const begin = async () => {
    const [ssc, a, b] = [
      testContext({
        checkpoint,
        clock: {
          ...stoppedClock(),
          sleep: (ms, signal) => (ms < 1000 ? Promise.resolve() : stoppedClock().sleep(ms, signal)),
        },
      }),
      pushed(),
      pushed(),
    ];
    batchesOf(ssc.stream(a, { id: 'A.b_c' }).union(ssc.stream(b, { id: 'b' })));
    await ssc.start();
    return { a: a.context.files, b: b.context.files, worker: a.opened[0].files, lines: ssc.lines };
  };
  const old = await begin();
  outages = 2;
  await old.a.write('block-1', Buffer.from('one'));
  expect(old.lines.filter((line) => line.includes('TEST_OUTAGE'))).toHaveLength(2);

  const { a, b, worker } = await begin();
  expect([await a.list(), await b.list(), String(await worker.read('block-1'))]).toEqual([['block-1'], [], 'one']);
  expect((await failureOf(old.a.write('block-2', Buffer.of()))).code).toBe('FENCED');
  expect((await failureOf(a.write('../journal', Buffer.of()))).code).toBe('ARGUMENT_INVALID');

  // The name is a stored format.
  const raw = await store.open({} as any);
  const key = 'source-2f2e99c810641682-block-1';
  expect(await raw.list()).toContain(key);
  await raw.write(2, key, (await raw.read(key))!.slice(0, -1));
  expect((await failureOf(a.read('block-1'))).code).toBe('CHECKPOINT_CORRUPT');
});

test('a program that no longer reads it is told that its files may hold records', async () => {
  const checkpoint = memoryCheckpoint();
  const first = testContext({ checkpoint });
  batchesOf(first.stream(pushed([], { close: ({ files }) => files.write('block', Buffer.of(1)) }), { id: 'socket' }));
  await first.runUntilCaughtUp();
  const second = testContext({ checkpoint, clock: first.clock });
  batchesOf(second.queueStream([]));
  await second.runUntilCaughtUp();
  expect(second.lines.filter((line) => line.includes("the id 'socket'"))).toHaveLength(1);
  expect(first.lines.join()).not.toContain('no longer read');
});

test("its events reach listeners, and its guarantee the start's log", async () => {
  const [ssc, error] = [testContext({ checkpoint: memoryCheckpoint() }), new Error('reset')];
  const events: unknown[] = [];
  const source = pushed([], { start: ({ emit }) => emit('receiverError', error) });
  ssc.on('receiverError', (event) => events.push(event));
  ssc.stream({ ...source, guarantee: 'at-most-once' }, { id: 'socket' }).writeTo(ledgerSink(emptyDatabase()));
  await ssc.runUntilCaughtUp();
  expect(events).toEqual([{ time: 1_000_000, id: 'socket', kind: 'log', error }]);
  expect(ssc.lines.join()).toContain('End to end: at-most-once. The source log (pushed) is at-most-once.');
});

test('a sink can ask whether its process has been replaced', async () => {
  const checkpoint = memoryCheckpoint();
  const checks: (() => Promise<void>)[] = [];
  for (let n = 0; n < 2; n++) {
    const [ssc, sink] = [testContext({ checkpoint, clock: stoppedClock() }), ledgerSink(emptyDatabase())];
    ssc.queueStream([]).writeTo({ ...sink, open: (context) => (checks.push(context.checkEpoch!), sink.open(context)) });
    await ssc.start();
  }
  await checks[1]();
  expect((await failureOf(checks[0])).code).toBe('FENCED');
});

/** A checkpoint in memory, with some of its connection's methods replaced. */
function meddled(replace) {
  const store = memoryCheckpoint();
  return {
    description: 'meddled',
    open: (context) => store.open(context).then((own) => ({ ...own, ...replace(own) })),
  };
}

test('a stop that comes before it is started runs no batch', async () => {
  const checkpoint = meddled((own) => ({ write: (...args) => (void ssc.stop(), own.write(...args)) }));
  const [ssc, source] = [testContext({ checkpoint }), pushed([1])];
  const batches = batchesOf(ssc.stream(source));
  await ssc.runUntilCaughtUp();
  expect([batches, source.calls]).toEqual([[], ['close']]);
});

test('an outage while it is being made counts towards startTimeout', async () => {
  let outages = 50;
  const checkpoint = meddled((own) => ({ list: () => (outages-- > 0 ? Promise.reject(outage()) : own.list()) }));
  const [ssc, source] = [testContext({ checkpoint, startTimeout: '5s' }), pushed()];
  batchesOf(ssc.stream({ ...source, intake: (context) => context.files.list().then(() => source.intake(context)) }));
  expect((await failureOf(ssc.start())).code).toBe('TEST_OUTAGE');
});

test('each batch of a drain runs as soon as the clock has reached the one before', async () => {
  const [log, leads] = [[] as number[], [] as number[]];
  const ssc = testContext({ maxRecordsPerBatch: 1 });
  batchesOf(ssc.stream(pushed(log, { drain: () => log.push(1, 2, 3) })));
  ssc.on('batchStarted', ({ time }) => leads.push(time - ssc.clock.now()));
  await ssc.runUntilCaughtUp();
  expect(leads).toEqual([0, 1000, 1000, 1000]);
});

test('with no checkpoint, a quick restart does not use the time of the last batch of a drain again', async () => {
  const times: number[] = [];
  const inner = ledgerSink(emptyDatabase());
  const open = async (context) => ({
    ...(await inner.open(context)),
    finishBatch: async ({ time }) => void times.push(time),
    newestBatch: async () => times.at(-1),
  });
  const clock = virtualClock();
  for (let n = 0; n < 2; n++) {
    const [ssc, log] = [testContext({ clock }), [] as number[]];
    ssc.stream(pushed(log, { drain: () => log.push(n) })).writeTo({ ...inner, open });
    await ssc.runUntilCaughtUp();
  }
  expect(times).toEqual([1_001_000, 1_002_000, 1_003_000, 1_004_000]);
});
