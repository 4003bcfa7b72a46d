import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { range } from './support/connectors.js';
import {
  batchesOf,
  deployments,
  failureOf,
  outage,
  outputOf,
  sorted,
  sortedOutputOf,
  sum,
  testContext,
} from './support/contexts.js';

const ones = (...batches: string[]) => batches.map((keys) => [...keys].map((key) => [key, 1]));
const total = (values, state = 0) => values.reduce(sum, state);
const add = (key, value, state) => {
  state.update((state.exists ? state.get() : 0) + value);
  return [key, state.get()];
};

describe('updateStateByKey', () => {
  test('is called for every key in every batch, with the key and the time', async () => {
    const calls: unknown[] = [];
    const update = (values, state, key, time) => (
      calls.push([time / 1000, key, values, state]),
      values.length > 0 ? null : undefined
    );
    await deployments()(ones('a', '', ''), (stream) =>
      stream.updateStateByKey(update, { initial: new Map([['i', 5]]) }),
    );
    expect(sorted(calls)).toEqual([
      [1, 'a', [1], undefined],
      [1, 'i', [], 5],
      [2, 'a', [], null],
    ]);
  });

  test('stores nothing for a batch that changes nothing, and notices a change made in place', async () => {
    const run = deployments();
    const build = (stream) =>
      stream.updateStateByKey(
        (values, state = { seen: new Set() }) => (values.forEach((v) => state.seen.add(v)), state),
      );
    await run([[['k', 1]], [['k', 2]]], build);
    const files = await run.keys();
    expect(await run([[['k', 1]], []], build)).toEqual(Array(2).fill([['k', { seen: new Set([1, 2]) }]]));
    expect(await run.keys()).toEqual(files);
  });
});

describe('mapWithState', () => {
  test('times a key out once, in the first batch past its timeout, and any record renews it', async () => {
    const run = deployments();
    const note = (key, value, state, time) => {
      if (state.isTimingOut) return [time / 1000, key, value, state.get()];
      if (!state.exists) state.update('set');
    };
    const build = (stream) => stream.mapWithState(note, { timeout: '2s', initial: [['i', 'given']] });
    const emitted = [...(await run(ones('ab', 'a', ''), build)), ...(await run(ones('', '', '', ''), build))];
    expect(emitted.flat()).toEqual([
      [4, 'b', undefined, 'set'],
      [4, 'i', undefined, 'given'],
      [5, 'a', undefined, 'set'],
    ]);
    expect(await run.keys()).toEqual(['journal']);
  });

  test('emits the state as it was at each record, and keeps a change made without update()', async () => {
    const push = (_, value, state) => {
      if (!state.exists) state.update([]);
      state.get().push(value);
      return state.get();
    };
    const lengths = await outputOf(ones('kkk', 'k'), (stream) =>
      stream.mapWithState(push).map((list) => list.splice(0).length),
    );
    expect(lengths).toEqual([[1, 2, 3], [4]]);
  });

  test.each([
    ['reading absent state', (state) => state.get()],
    ['updating after removing', (state) => (state.remove(), state.update(1))],
    ['removing twice', (state) => (state.remove(), state.remove())],
    ['updating to undefined', (state) => state.update(undefined)],
    ['updating state that is timing out', (state) => state.update(1)],
  ])('refuses %s', async (_, use) => {
    const error = await failureOf(
      outputOf(ones('a', '', ''), (stream) => stream.mapWithState((_k, _v, state) => use(state), { timeout: '1s' })),
    );
    expect(error.message).toMatch(/^STATE_MISUSED: mapWithState at state.test.ts:\d+ failed on/);
  });

  test('refuses a handle that is kept for a later call', async () => {
    let first;
    const error = await failureOf(
      outputOf(ones('a', 'a'), (stream) => stream.mapWithState((_k, _v, state) => (first ??= state).update(1))),
    );
    expect(error.what).toContain('a call that has returned');
  });

  test('advances although only its snapshots are used, and a window over them is not yet due', async () => {
    const snapshots = await sortedOutputOf(ones('a', 'ab', 'b'), (stream) =>
      stream.mapWithState(add).stateSnapshots().window('1s', '3s'),
    );
    expect(snapshots).toEqual([
      [
        ['a', 2],
        ['b', 2],
      ],
    ]);
  });
});

describe.each([
  [
    'updateStateByKey',
    (stream, next, options?) =>
      stream.updateStateByKey((values, state) => values.reduce((s, v) => next(v, s), state), options),
  ],
  [
    'mapWithState',
    (stream, next, options?) =>
      stream
        .mapWithState((_, value, state) => state.update(next(value, state.exists ? state.get() : undefined)), options)
        .stateSnapshots(),
  ],
])('the state of %s', (_, stateful) => {
  const count = (value, state = 0) => state + value;
  const replace = (value) => value;

  test('keeps the types of keys and values through a restart', async () => {
    const keys = [1, '1', 1n, true, null, NaN, '\0[1]', [1], { a: 1 }, new Date(1), Buffer.of(1), '\ud800'];
    const value = {
      map: new Map([[1n, new Set([-0])]]),
      old: new Date(-1),
      bytes: Uint8Array.of(1),
      none: undefined,
      ['__proto__']: 2n ** 70n,
    };
    const run = deployments();
    await run([keys.map((key) => [key, value])], (stream) => stateful(stream, replace));
    expect(await run([[]], (stream) => stateful(stream, replace))).toStrictEqual([
      sorted(keys.map((key) => [key, value])),
    ]);
  });

  test('takes its initial pairs once', async () => {
    const run = deployments();
    const build = (stream, ssc) => stateful(stream, count, { initial: ssc.parallelize([['a', 10]]) });
    await run(ones('a'), build);
    expect(await run(ones('a'), build)).toEqual([[['a', 12]]]);
  });

  test('goes back to the last commit for a retry, whatever was changed in place', async () => {
    let attempts = 0;
    const push = (value, list: unknown[] = []) => (list.push(value), list);
    const lists = await outputOf(ones('a', 'a'), (stream) =>
      stateful(stream, push, { initial: [['a', [0]]].values() }).map(([, list]) => {
        const seen = list.splice(0);
        if (++attempts % 3 !== 0) throw outage();
        return seen;
      }),
    );
    expect(lists).toEqual([[[0, 1]], [[0, 1, 1]]]);
  });

  test.each([
    ['VALUE_UNSUPPORTED', () => new (class Session {})()],
    ['VALUE_UNSUPPORTED', () => ({ close() {} })],
    ['USER_CODE_FAILED', () => JSON.parse('x')],
  ])('stops the batch with %s before any output runs', async (code, next) => {
    const ssc = testContext();
    const stream = ssc.queueStream(ones('a'));
    const earlier = batchesOf(stream);
    batchesOf(stateful(stream, next));
    expect([(await failureOf(ssc.runUntilCaughtUp())).code, earlier]).toEqual([code, []]);
  });

  test('can be read from outside, even once a newer program has the checkpoint', async () => {
    const { checkpoint } = deployments();
    const ssc = testContext({ checkpoint });
    const stream = ssc.queueStream(ones('ab', 'a'));
    batchesOf(stream.window('2s'));
    for (const id of ['sums', 'last']) batchesOf(stateful(stream, id === 'sums' ? count : replace, { id }));
    expect((await failureOf(ssc.readState('sums'))).code).toBe('CONTEXT_NOT_STARTED');
    await ssc.runUntilCaughtUp();
    expect(sorted(await ssc.readState('sums'))).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
    const newer = testContext({ checkpoint });
    for (const id of ['new', 'last', 'sums'])
      batchesOf(stateful(newer.queueStream([], { id: id === 'sums' ? 'queue-1' : id }), replace, { id }));
    batchesOf(newer.queueStream([], { id: 'other' }).window('2s', { id: 'window-1' }));
    await newer.runUntilCaughtUp();
    expect(sorted(await ssc.readState('sums'))).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
    expect((await failureOf(ssc.readState())).what).toMatch(/'sums' at .* and .*'last' at/);
  });

  test('cannot be read once the checkpoint is gone', async () => {
    const checkpoint = scratchDirectory();
    const ssc = testContext({ checkpoint });
    batchesOf(stateful(ssc.queueStream(ones('a')), count));
    await ssc.runUntilCaughtUp();
    rmSync(checkpoint, { recursive: true });
    expect((await failureOf(ssc.readState())).code).toBe('CHECKPOINT_MISSING');
  });
});

describe('change sets', () => {
  const KEYS = 20_000;
  const fewChanges = (batches: number) => range(batches).map((n) => [[(n * 7919) % KEYS, 1]]);

  async function stored(build, batches: number) {
    const run = deployments();
    const connection = await run.checkpoint.open({});
    const sizes = async () =>
      Promise.all(
        (await run.keys()).filter((key) => key !== 'journal').map(async (key) => (await connection.read(key)).length),
      );
    await run([range(KEYS).map((key) => [key, 1])], build);
    const [whole] = await sizes();
    await run(fewChanges(batches), build);
    const shares = (await sizes()).map((size) => size / whole);
    const ssc = testContext({ checkpoint: run.checkpoint });
    batchesOf(build(ssc.queueStream([])));
    await ssc.start();
    expect((await ssc.readState()).reduce((all, [, count]) => all + count, 0)).toBe(KEYS + batches);
    return shares;
  }

  test('are small when few keys change, and replace the old ones bit by bit', async () => {
    const shares = await stored((stream) => stream.mapWithState(add), 100);
    expect(shares.length).toBeLessThan(40);
    expect(Math.max(...shares)).toBeLessThan(0.1);
    expect(shares.reduce(sum)).toBeLessThan(2);
  });

  test.each([
    ['5s', 5],
    ['1m', 57],
  ])('go back no further than checkpoint(%s) says', async (interval, files) => {
    expect(await stored((stream) => stream.mapWithState(add).map(String).checkpoint(interval), 100)).toHaveLength(
      files,
    );
  });

  test('of a large batch are cut into several files', async () => {
    const run = deployments();
    const build = (stream) =>
      stream.updateStateByKey(([value], state) => value ?? state).mapValues((text) => text.length);
    await run([range(20).map((key) => [key, 'x'.repeat(2 ** 20)])], build);
    expect(await run.keys()).toHaveLength(4);
    expect(await run([[]], build)).toEqual([sorted(range(20).map((key) => [key, 2 ** 20]))]);
  });

  test.each([
    ['missing', (path) => rmSync(path)],
    ['damaged', (path) => writeFileSync(path, readFileSync(path).subarray(0, -1))],
  ])('that are %s stop the start', async (_, harm) => {
    const checkpoint = scratchDirectory();
    const run = deployments({ checkpoint });
    await run(ones('a'), (stream) => stream.updateStateByKey(total));
    harm(
      join(
        checkpoint,
        readdirSync(checkpoint, { recursive: true }).find((name) => name.includes('state-')),
      ),
    );
    const ssc = testContext({ checkpoint });
    batchesOf(ssc.queueStream([]).updateStateByKey(total));
    expect((await failureOf(ssc.start())).code).toBe('CHECKPOINT_CORRUPT');
  });
});
