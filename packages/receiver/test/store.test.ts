import { describe, expect, test } from 'vitest';
import { receiverSource } from '../src/index.js';
import { byHand, eventually, isHeld, range } from './harness.js';

describe('store', () => {
  test('resolves only once the block is written, in the order of the calls', async () => {
    const { run, files, batch } = await byHand();
    const { write } = files;
    const waiting: (() => void)[] = [];
    files.write = (name, bytes) => new Promise<void>((go) => waiting.push(go)).then(() => write(name, bytes));
    const done: number[] = [];
    const store = (n: number, records: number[]) => run.store(records).then(() => done.push(n));
    expect(await isHeld(store(1, [1]))).toBe(true);
    const rest = Promise.all([store(2, []), store(3, [3]), store(4, [4])]);
    waiting[0]();
    await eventually(() => waiting.length).toBe(2);
    expect(done).toEqual([1, 2]);
    files.write = write;
    waiting[1]();
    await rest;
    expect(done).toEqual([1, 2, 3, 4]);
    expect(await batch()).toEqual([1, 3, 4]);
  });

  test('gathers stores that nobody awaits into one block, a bare catch() included', async () => {
    const { run, written, plan, read } = await byHand();
    for (const n of range(100)) {
      run.store([n % 3 === 0 ? { n } : n]).catch(() => undefined);
      await new Promise(setImmediate);
    }
    expect(written).toEqual([]);
    expect(await read((await plan()).splits[0])).toEqual(range(100).map((n) => (n % 3 === 0 ? { n } : n)));
    expect(written).toHaveLength(1);
  });

  test('writes them after the block interval, with no batch', async () => {
    const { run, written } = await byHand({}, { blockInterval: 5 });
    run.store([1]);
    await eventually(() => written.length).toBe(1);
  });

  test('does not make whoever waits, in any manner, wait for the block interval', async () => {
    const { run, written } = await byHand();
    await run.store([1]);
    await run.store([2]).catch(() => undefined);
    await new Promise<void>((resolve) => run.store([3]).finally(resolve));
    await Promise.all(range(500).map((n) => run.store([n])));
    expect(written).toHaveLength(4);
  });

  test('captures records and positions at the call, and keeps their types', async () => {
    const { run, batch } = await byHand();
    const make = () => ({ at: new Date(5), big: 2n ** 70n, bytes: Buffer.of(1), map: new Map([[1, new Set(['a'])]]) });
    const primitives = () => [undefined, null, -0, NaN, '\ud800', 7n, true];
    const [record, list, position] = [make(), primitives(), { offset: 2n ** 60n }];
    const stored = Promise.all([run.store([record], { position }), run.store(list)]);
    record.bytes[0] = 9;
    record.map.clear();
    list.fill(null);
    position.offset = 0n;
    await stored;
    expect(await batch()).toStrictEqual([make(), ...primitives()]);
    run.position.offset = 1n;
    expect(run.position).toEqual({ offset: 2n ** 60n });
  });

  test.each([
    ['text', () => ['', '\ufeffmark', 'é\n😀', '\0']],
    ['halves of a character', () => ['\ud83d', '\ude00']],
    ['a lone half', () => ['a', '\ud83d']],
    ['small objects', () => [{ list: [1, { bytes: Buffer.of(1) }] }, JSON.parse('{"__proto__":{"a":1}}')]],
    ['deep objects', () => [{ list: [[[[[[1]]]]]] }]],
  ])('keeps %s as they were, in small stores and large', async (_, make) => {
    const { run, batch } = await byHand();
    const spoil = (value: any) => {
      if (typeof value === 'object') for (const key of Object.keys(value)) value[key] = spoil(value[key]);
      return 0;
    };
    for (const times of [1, 300]) {
      const records = range(times).flatMap<unknown>(make);
      run.store(records);
      spoil(records);
      expect(await batch()).toEqual(range(times).flatMap<unknown>(make));
    }
  });

  test.each([
    ['VALUE_UNSUPPORTED', [[{ nested: [() => 1] }]]],
    ['VALUE_UNSUPPORTED', [[2, () => 1]]],
    ['VALUE_UNSUPPORTED', [[new URL('file:///')]]],
    ['VALUE_UNSUPPORTED', [[2], { position: Symbol() }]],
    ['ARGUMENT_INVALID', ['text']],
    ['ARGUMENT_INVALID', [[2], 5]],
    ['ARGUMENT_INVALID', [[2], { offset: 5 }]],
    ['ARGUMENT_INVALID', [[2], { count: -1 }]],
  ])('fails the source with %s though nobody awaits, and lets no later position pass (%#)', async (code, args) => {
    const { run, plan, intake, blobs } = await byHand();
    run.store([1], { position: 1 });
    (run.store as any)(...args);
    await expect(run.store([3], { position: 3 })).rejects.toMatchObject({ code });
    await expect(plan()).rejects.toMatchObject({ code, retryable: false });
    await intake.close();
    const next = await byHand({}, {}, blobs);
    expect([next.run.position, await next.batch()]).toEqual([1, [1]]);
  });
});

describe('back pressure', () => {
  const large = 'x'.repeat(20_000);

  test('holds stores while the log is over its bound, until a batch commits', async () => {
    const { run, batch } = await byHand({}, { maxBacklogBytes: 10_000 });
    await run.store([large, large]);
    await run.store([], { position: 'not held' });
    const [ready, held] = [run.ready(), run.store(['next'])];
    expect([await isHeld(held), await isHeld(ready), run.congested]).toEqual([true, true, true]);
    expect(await batch(1)).toEqual([large]);
    expect(await isHeld(held)).toBe(true);
    expect(await batch(1)).toEqual([large]);
    await Promise.all([held, ready]);
    expect(run.congested).toBe(false);
  });

  test('cannot be slipped past behind a position', async () => {
    const { run } = await byHand({}, { maxBacklogBytes: 1 });
    await run.store([1]);
    run.store([], { position: 1 }).then(() => undefined);
    expect(await isHeld(run.store([2]))).toBe(true);
  });

  test('counts what an earlier process left', async () => {
    const first = await byHand();
    await first.run.store([large]);
    const { run } = await byHand({}, { maxBacklogBytes: 10_000 }, first.blobs);
    expect(await isHeld(run.store([1]))).toBe(true);
  });

  test.each([{ maxBacklogBytes: 1 }, { maxRate: 0.001 }])('is lifted by a drain: %o', async (options) => {
    const { run, intake, batch } = await byHand({ onStop: (run) => run.store([3]) }, options);
    await run.store([1]);
    const ready = run.ready();
    expect(await isHeld(run.store([2]))).toBe(true);
    await Promise.all([intake.drain(), ready]);
    expect(await batch()).toEqual([1, 2, 3]);
  });

  test('a drain writes at once what a low maxRate had cut into many blocks', async () => {
    const { run, intake, batch, written } = await byHand({}, { maxRate: 1 });
    for (const n of range(1000)) run.store([n], { position: n < 900 ? n : undefined });
    await intake.drain();
    expect([written.length, run.position, await batch()]).toEqual([1, 899, range(1000)]);
  });

  test('takes one store that is larger than every bound', async () => {
    const { run, batch } = await byHand({}, { maxBacklogBytes: 10, maxPendingBytes: 10 });
    await run.store(range(10_000));
    expect(await batch()).toEqual(range(10_000));
  });

  test('stops a receiver that ignores it, and keeps what it had accepted', async () => {
    const { run, plan, intake, blobs } = await byHand({}, { maxBacklogBytes: 1, maxPendingBytes: 100_000 });
    let calls = 0;
    while (!run.signal.aborted) run.store([large], { position: ++calls });
    expect(calls).toBe(6);
    await expect(plan()).rejects.toMatchObject({ code: 'RECEIVER_OVERRUN' });
    await intake.close();
    expect((await byHand({}, {}, blobs)).run.position).toBe(5);
  });

  test('counts the memory of many tiny blocks', async () => {
    const { run } = await byHand({}, { maxRate: 1, maxPendingBytes: 100_000 });
    let calls = 0;
    while (!run.signal.aborted) run.store([++calls]);
    expect(calls).toBeLessThan(100);
  });

  test('stops a receiver that stores without end in onStop', async () => {
    const onStop = async (run: any) => {
      for (;;) await run.store([large]);
    };
    const { intake } = await byHand({ onStop }, { maxBacklogBytes: 50_000, maxPendingBytes: 50_000 });
    await expect(intake.drain()).rejects.toMatchObject({ code: 'RECEIVER_OVERRUN' });
  });
});

test.each([
  [{ maxRate: 0 }, 'OPTION_INVALID'],
  [{ blockInterval: 'soon' }, 'OPTION_INVALID'],
  [{ maxBacklog: 1 }, 'OPTION_UNKNOWN'],
])('refuses the options %o', (options, code) => {
  expect(() => receiverSource({ onStart() {} }, options as any)).toThrow(code);
});

test.each([
  [undefined, 'ARGUMENT_INVALID'],
  [{}, 'OPTION_MISSING'],
  [{ onStart() {}, guarantee: 'always' }, 'OPTION_INVALID'],
])('refuses the receiver %o', (receiver, code) => {
  expect(() => receiverSource(receiver as any)).toThrow(code);
});
