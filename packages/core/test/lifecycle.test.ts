import { definePipeline, memoryCheckpoint, MillraceError, StreamingContext } from '@millrace/core';
import { describe, expect, test, vi } from 'vitest';
import { ascending, emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, outage, outputOf, testContext } from './support/contexts.js';

const forever = () => new Promise(() => {});

/** A context that is inside its first batch until `finish` is called. */
async function midBatch(checkpoint = memoryCheckpoint(), hooks = {}) {
  const ssc = testContext({ checkpoint });
  let finish;
  ssc.stream(logSource([[1]], hooks)).foreachRDD(() => new Promise((resolve) => (finish = resolve)));
  await ssc.start();
  await expect.poll(() => finish).toBeDefined();
  const unread = async () => (await outputOf([], (_, next) => next.stream(logSource([[1]])), { checkpoint })).flat();
  return { ssc, finish, unread };
}

describe('stopping', () => {
  test('is graceful by default: the running batch is committed and connections are closed', async () => {
    const close = vi.fn();
    const { ssc, finish, unread } = await midBatch(undefined, { close });
    const stopping = ssc.stop();
    expect(await ssc.awaitTermination(5)).toBe(false);
    finish();
    await stopping;
    expect([await ssc.awaitTermination(), close.mock.calls.length, await unread()]).toEqual([true, 1, []]);
  });

  test('at once keeps the plan, even if the batch then finishes', async () => {
    const { ssc, finish, unread } = await midBatch();
    await ssc.stop({ graceful: false });
    finish();
    await new Promise(setImmediate);
    expect(await unread()).toEqual([1]);
  });

  test('fails at its deadline and keeps the plan', async () => {
    const { ssc, unread } = await midBatch();
    expect((await failureOf(ssc.stop({ timeout: 5 }))).code).toBe('STOP_TIMED_OUT');
    expect((await failureOf(ssc.awaitTermination())).code).toBe('STOP_TIMED_OUT');
    expect(await unread()).toEqual([1]);
  });

  test.each(['open', 'plan'])('does not wait for a source that hangs in %s', async (method) => {
    const hang = vi.fn(forever);
    const ssc = testContext();
    batchesOf(ssc.stream(logSource([[1]], { [method]: hang })));
    const started = ssc.start();
    await expect.poll(() => hang).toHaveBeenCalled();
    await ssc.stop();
    await expect(started).resolves.toBeUndefined();
  });

  test('need not be awaited: a failure then goes to the log, and is no unhandled rejection', async () => {
    const { ssc, finish } = await midBatch();
    void ssc.stop();
    finish(Promise.reject(new Error('oops')));
    await expect.poll(() => ssc.lines.at(-1)).toMatch(/^error .*oops/);
  });

  test('during start claims no epoch, so it fences nobody', async () => {
    const claim = vi.fn();
    const connection = {
      ...(await memoryCheckpoint().open({})),
      claim,
      read: () => new Promise(setImmediate).then(() => undefined),
    };
    const ssc = testContext({ checkpoint: { description: 'slow', open: async () => connection } });
    batchesOf(ssc.queueStream([]));
    await Promise.all([ssc.start(), ssc.stop()]);
    await new Promise(setImmediate);
    expect(claim).not.toHaveBeenCalled();
  });

  test('does not wait for the next tick', async () => {
    const ssc = new StreamingContext({ batchInterval: '20d', logger: testContext().settings.logger });
    const batches = batchesOf(ssc.queueStream([[1]]));
    await ssc.start();
    await ssc.stop();
    expect(batches).toEqual([]);
  });

  test('is final, even before start, and harmless twice', async () => {
    const ssc = testContext();
    await ssc.stop();
    await ssc.stop();
    expect(await ssc.awaitTermination()).toBe(true);
    expect((await failureOf(ssc.start())).code).toBe('CONTEXT_STOPPED');
  });
});

describe('starting', () => {
  test('twice is harmless, but the graph is then fixed', async () => {
    const ssc = testContext();
    const stream = ssc.queueStream([]);
    batchesOf(stream);
    await Promise.all([ssc.start(), ssc.start()]);
    for (const change of [
      () => stream.map(String),
      () => stream.print(),
      () => ssc.queueStream([]),
      () => ssc.runUntilCaughtUp(),
    ]) {
      expect((await failureOf(change)).code).toBe('CONTEXT_STARTED');
    }
  });

  test('needs an output', async () => {
    expect((await failureOf(testContext().start())).code).toBe('NO_OUTPUT');
  });

  test('closes what it had opened when a later connector fails', async () => {
    const close = vi.fn();
    const ssc = testContext();
    ssc
      .stream(logSource([[]], { close }))
      .writeTo({ ...ledgerSink(emptyDatabase()), open: () => Promise.reject(new Error('no')) });
    expect(await failureOf(ssc.start())).toMatchObject({ code: 'CONNECTOR_FAILED', what: 'table (table): no' });
    expect(close).toHaveBeenCalledOnce();
  });

  test.each([
    ['exactly-once.', false],
    ['at-least-once. After a crash, foreachRDD may see a batch again. The other outputs are exactly-once.', true],
  ])('logs the guarantee: %s', async (guarantee, callback) => {
    const ssc = testContext({ checkpoint: memoryCheckpoint() });
    const stream = ssc.queueStream([]);
    stream.writeTo(ledgerSink(emptyDatabase()));
    if (callback) batchesOf(stream);
    await ssc.runUntilCaughtUp();
    expect(ssc.lines).toEqual([`info Started on the checkpoint memory. End to end: ${guarantee}`]);
  });

  test('definePipeline builds a fresh context each time, with overrides', async () => {
    const seen: number[] = [];
    const pipeline = definePipeline({ batchInterval: '1h', logger: testContext().settings.logger }, async (ssc) => {
      ssc.queueStream([[await Promise.resolve(1)]]).foreachPartition((records) => seen.push(...records));
    });
    await Promise.all(
      range(2).map(async () => (await pipeline.createContext({ batchInterval: 5 })).runUntilCaughtUp()),
    );
    expect(seen).toEqual([1, 1]);
  });
});

describe('an outage', () => {
  test('at start is retried until startTimeout, and then names the cause', async () => {
    const ssc = testContext();
    batchesOf(ssc.stream(logSource([[]], { open: () => Promise.reject(outage()) })));
    expect((await failureOf(ssc.start())).code).toBe('TEST_OUTAGE');
    expect(ssc.clock.slept).toEqual([200, 400, 800, 1600]);
  });

  test('later on is retried for as long as it lasts, loudly, on new connections', async () => {
    let failures = 9;
    const [open, close] = [vi.fn(), vi.fn()];
    const ssc = testContext();
    const batches = batchesOf(
      ssc.stream(logSource([[1]], { open, close, read: () => failures-- > 0 && Promise.reject(outage()) })),
    );
    await ssc.runUntilCaughtUp();
    expect(batches).toEqual([[1]]);
    expect(ssc.clock.slept).toEqual([1000, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000, 10_000]);
    expect(ssc.lines.filter((line) => line.startsWith('warn TEST_OUTAGE'))).toHaveLength(9);
    expect([open.mock.calls.length, close.mock.calls.length]).toEqual([10, 10]);
  });

  test.each(['plan', 'read', 'committed', 'sink', 'checkpoint before', 'checkpoint after'])(
    'in %s loses and doubles nothing',
    async (place) => {
      for (const nth of range(4, 2)) {
        let calls = 0;
        const strike = (here: string) => here === place && ++calls === nth && Promise.reject(outage());
        const memory = await memoryCheckpoint().open({});
        const write = async (...args) => {
          await strike('checkpoint before');
          await memory.write(...args);
          await strike('checkpoint after');
        };
        const database = emptyDatabase();
        const ssc = testContext({
          checkpoint: { description: 'flaky', open: async () => ({ ...memory, write }) },
          maxRecordsPerBatch: 4,
        });
        const hooks = Object.fromEntries(['plan', 'read', 'committed'].map((method) => [method, () => strike(method)]));
        const commit = place === 'sink' ? failAfterCommit(nth, outage) : undefined;
        ssc.stream(logSource([range(12), range(12, 12)], hooks)).writeTo(ledgerSink(database, { commit }));
        await ssc.runUntilCaughtUp();
        expect(ascending(database.rows)).toEqual(range(24));
        expect(ssc.lines).toContain('info Recovered after 1 failed attempt.');
      }
    },
  );

  test('can be reported by an output callback', async () => {
    const times: number[] = [];
    const ssc = testContext();
    ssc.queueStream([[1]]).foreachPartition((_, { time }) => times.push(time) === 1 && Promise.reject(outage()));
    await ssc.runUntilCaughtUp();
    expect(times).toEqual([1_001_000, 1_001_000]);
  });
});

test('a failure that nobody awaits is logged, and no later batch runs', async () => {
  const output = vi.fn(() => Promise.reject(new Error('oops')));
  const ssc = testContext();
  ssc.queueStream([[1], [2]]).foreachRDD(output);
  await ssc.start();
  await expect
    .poll(() => ssc.lines.at(-1))
    .toMatch(/^error The pipeline has stopped\. USER_CODE_FAILED: foreachRDD .*oops/);
  expect(output).toHaveBeenCalledOnce();
});

test("two installed copies know each other's errors", async () => {
  vi.resetModules();
  const copy = await import('@millrace/core');
  expect(copy.MillraceError).not.toBe(MillraceError);
  expect([new copy.MillraceError('X', 'x'), new Error('x')].map((error) => error instanceof MillraceError)).toEqual([
    true,
    false,
  ]);
});
