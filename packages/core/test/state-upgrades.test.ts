import { describe, expect, test } from 'vitest';
import { ascending, emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, deployments, failureOf, sum, testContext, tokenOf } from './support/contexts.js';

const total = (values, state = 0) => values.reduce(sum, state);
const inverse = (all, leaving) => all - leaving;
const [small, large, huge] = [(n) => ['k', n], (n) => ['k', n * 100], (n) => ['k', n * 10_000]];
const counter = (stream, toPair, options?) => stream.map(toPair).updateStateByKey(total, options);
const valuesOf = (ssc, ...streams) =>
  ssc
    .union(streams)
    .map(([, value]) => value)
    .glom()
    .flatMap((values) => values)
    .map(String)
    .reduce((a, b) => `${a} ${b}`);

/** Runs one batch of `1` through each program in turn. Gives what the last one's streams then hold, in its order. */
async function upgrade(...programs: ((stream: any, ssc: any) => any[])[]) {
  const run = deployments();
  const deploy = async (program, batches, options?) =>
    (await run(batches, (stream, ssc) => valuesOf(ssc, ...program(stream, ssc)), options))[0][0];
  for (const program of programs.slice(0, -1)) await deploy(program, [[1]]);
  return deploy(programs.at(-1), [[1]]).catch((error) => ({
    error,
    keys: run.keys,
    then: undefined,
    instead: (program) => deploy(program, []),
    acknowledge: () => deploy(programs.at(-1), [], { acknowledge: [tokenOf(error)] }),
  }));
}

describe('state carries on through', () => {
  const one = (s) => [counter(s, small)];
  const two = (s) => [counter(s, small), counter(s, large)];

  test.each([
    [
      'added and removed stateless steps',
      [one, (s) => [counter(s.filter(Boolean).repartition(2), small).mapValues((n) => n)], one],
      '3',
    ],
    [
      'a rewrite of the only operator',
      [one, (s) => [s.map((n) => ['k', 2 * n]).updateStateByKey(([n], old) => old + n)]],
      '3',
    ],
    ['an id that is added, then removed', [one, (s) => [counter(s, small, { id: 'n' })], one], '3'],
    [
      'an id that is removed, then given to another',
      [(s) => [counter(s, small, { id: 'n' })], one, (s) => [counter(s, large, { id: 'n' }), ...one(s)]],
      '100 3',
    ],
    ['another partition count', [one, (s) => [counter(s, small, { partitions: 100 })]], '2'],
    ['a second source', [one, (s, ssc) => [counter(s.union(ssc.stream(logSource([[5]]))), small)]], '7'],
    ['a source that is removed', [(s, ssc) => [counter(s.union(ssc.stream(logSource([[5]]))), small)], one], '7'],
    [
      'an output that is added in front, then removed',
      [two, (s) => two(s).map((state) => (state.foreachPartition(() => {}), state)), two],
      '3 300',
    ],
    ['reordering', [two, (s) => [counter(s, large), counter(s, small)]], '200 2'],
    ['an operator added in front', [two, (s) => [counter(s, huge), ...two(s)]], '10000 2 200'],
    [
      'reordering, with a step added before both',
      [two, (s) => ((t) => [counter(t, large), counter(t, small)])(s.filter(Boolean))],
      '200 2',
    ],
    [
      'a step added before one that has a step more than the other',
      [
        (s) => [counter(s, small), counter(s.filter(Number), small)],
        (s) => ((t) => [counter(t, small), counter(t.filter(Number), small)])(s.filter(Boolean)),
      ],
      '2 2',
    ],
    [
      'a step removed before one that has a step more than the other',
      [
        (s) => ((t) => [counter(t, small), counter(t.filter(Number), small)])(s.filter(Boolean)),
        (s) => [counter(s, small), counter(s.filter(Number), small)],
      ],
      '2 2',
    ],
    [
      'a step added before two that are alike',
      [(s) => [counter(s, small), counter(s, small)], (s) => [1, 2].map(() => counter(s.filter(Boolean), small))],
      '2 2',
    ],
    [
      'any edit of operators that have ids',
      [
        (s) => [counter(s, small, { id: 'a' }), counter(s, large, { id: 'b' })],
        (s) => [counter(s, small, { id: 'b' }), counter(s, large, { id: 'a' })],
      ],
      '101 101',
    ],
  ])('%s', async (_, programs, expected) => expect(await upgrade(...programs)).toBe(expected));

  test('reordering of operators that only their sinks, or their sources, tell apart', async () => {
    const { checkpoint, clock } = deployments();
    const databases = { 1: emptyDatabase(), 2: emptyDatabase() };
    const run = async (order: number[], separateSources: boolean, options) => {
      const ssc = testContext({ clock, ...options });
      const source = (description) => ssc.stream(logSource([[0]], { description }));
      const shared = source('shared');
      return order
        .map((n) => {
          const state = counter(separateSources ? source(`log ${n}`) : shared, () => ['k', n]);
          return separateSources
            ? batchesOf(state)
            : state.writeTo(ledgerSink(databases[n], { description: `table ${n}` }));
        })
        .concat(await ssc.runUntilCaughtUp().then(() => []));
    };
    for (const order of [
      [1, 2],
      [2, 1],
    ])
      await run(order, false, { checkpoint });
    expect([databases[1].rows, databases[2].rows]).toEqual([Array(2).fill(['k', 1]), Array(2).fill(['k', 2])]);
    const other = { checkpoint: deployments().checkpoint };
    await run([1, 2], true, other);
    expect(await run([2, 1], true, other)).toEqual([[[['k', 2]]], [[['k', 1]]]]);
  });
});

describe('a change that would lose state or guess at it is refused:', () => {
  test('removing an operator, until that is acknowledged', async () => {
    const refused = await upgrade(
      (s) => [counter(s, small), counter(s, large)],
      (s) => [counter(s, large)],
    );
    expect(refused.error.message).toMatch(
      /^GRAPH_STATE_DROPPED: .*updateStateByKey at state-upgrades.test.ts.*\{ id: 'updateStateByKey-1' \}/s,
    );
    expect(await refused.acknowledge()).toBe('200');
    expect(await refused.keys()).toHaveLength(2);
  });

  test.each([
    ['leaving one with no output', (s) => (counter(s, small), [s.map(small)]), 'GRAPH_STATE_DROPPED'],
    ['changing its kind', (s) => [s.map(small).mapWithState((key, n) => [key, n])], 'GRAPH_STATE_DROPPED'],
    ['adding one that looks the same', (s) => [counter(s, small), counter(s, small)], 'GRAPH_AMBIGUOUS'],
    ['editing it and adding another', (s) => [counter(s, large), counter(s, huge)], 'GRAPH_AMBIGUOUS'],
    ['putting another, with a new id, in its place', (s) => [counter(s, large, { id: 'other' })], 'GRAPH_AMBIGUOUS'],
    ['adding an id and a step at once', (s) => [counter(s.filter(Boolean), small, { id: 'other' })], 'GRAPH_AMBIGUOUS'],
    [
      'moving it to another source',
      (s, ssc) => [s.map(small), counter(ssc.stream(logSource([[1]])), small)],
      'GRAPH_AMBIGUOUS',
    ],
  ])('%s', async (_, program, code) => {
    const refused = await upgrade((s) => [counter(s, small)], program);
    expect(refused.error.code).toBe(code);
    const id = /id: '(.*?)'/.exec(refused.error.fix)![1];
    expect(await refused.instead((s) => [counter(s, huge), counter(s, large, { id })])).toBe('10000 101');
  });

  test('giving its id to another kind of operator', async () => {
    const { error } = await upgrade(
      (s) => [counter(s, small, { id: 'n' })],
      (s) => [s.map(small).mapWithState(small, { id: 'n' })],
    );
    expect(error.message).toMatch(/^GRAPH_STATE_DROPPED: mapWithState 'n' .* another kind/);
  });

  test('replacing one of two by one that has only their common function', async () => {
    const { error } = await upgrade(
      (s) => [counter(s, small), counter(s, large)],
      (s) => [counter(s, small), counter(s, huge)],
    );
    expect(error.fix).toContain("{ id: 'updateStateByKey-2' }");
  });

  test('removing it a second time, although the first token is still in place', async () => {
    const run = deployments();
    const [stateful, stateless] = [(s) => counter(s, small, { id: 'n' }), (s) => s];
    await run([[1]], stateful);
    const options = { acknowledge: [tokenOf(await failureOf(run([], stateless)))] };
    await run([], stateless, options);
    await run([[1]], stateful, options);
    expect((await failureOf(run([], stateless, options))).code).toBe('GRAPH_STATE_DROPPED');
  });

  test('changing an id', async () => {
    const { error } = await upgrade(
      (s) => [counter(s, small, { id: 'old' })],
      (s) => [counter(s, small, { id: 'new' })],
    );
    expect([error.code, error.fix]).toEqual(['GRAPH_AMBIGUOUS', expect.stringContaining("{ id: 'old' }")]);
  });
});

test('an operator that keeps its state through an edit is named in the log, once', async () => {
  const run = deployments();
  const notices: unknown[] = [];
  for (const toPair of [small, large, large]) {
    let context;
    await run([[1]], (stream, ssc) => ((context = ssc), counter(stream, toPair)));
    notices.push(context.lines.join().includes('is taken for an edit of updateStateByKey at'));
  }
  expect(notices).toEqual([false, true, false]);
});

test('operators that only their order tells apart are warned of', async () => {
  const ssc = testContext({ checkpoint: deployments().checkpoint });
  const stream = ssc.queueStream([]);
  for (const field of ['a', 'b']) batchesOf(counter(stream, (record) => [record[field], 1]));
  await ssc.runUntilCaughtUp();
  expect(ssc.lines.join()).toContain('Give each an id before you reorder them');
});

describe.each([
  ['a raw window', (stream, ...span) => stream.window(...span).reduce(sum)],
  ['a reducing window', (stream, ...span) => stream.reduceByWindow(sum, ...span)],
  ['an inverse window', (stream, length, slide?) => stream.reduceByWindow(sum, length, slide, { inverse })],
])('%s', (_, window) => {
  /** Batch n holds 10^n, so each digit of a sum shows how often that batch was counted. */
  async function change(batches: number, before, after, { batchInterval = '1s', start = 0 } = {}) {
    const run = deployments();
    run.clock.time = start;
    const digits = (from, count) => Array.from({ length: count }, (_, n) => [10 ** (from + n)]);
    await run(digits(0, batches), (stream) => window(stream, ...before));
    const deploy = async (input, options?) =>
      (await run(input, (stream) => window(stream, ...after), { batchInterval, ...options })).flat();
    return deploy(digits(batches, 2)).catch(async (error) => [
      error.code,
      error.what,
      await deploy([], { acknowledge: [tokenOf(error)] }),
    ]);
  }
  const refused = (why: string, sums: number[]) => ['WINDOW_CHANGED', expect.stringContaining(why), sums];

  test('may be shortened', async () => expect(await change(4, ['4s'], ['2s'])).toEqual([11_000, 110_000]));

  test('may be lengthened while it has dropped nothing', async () =>
    expect(await change(2, ['3s'], ['4s'])).toEqual([111, 1111]));

  test('is not lengthened over batches that it has dropped', async () => {
    expect(await change(4, ['2s'], ['4s'])).toEqual(refused('no longer holds all the batches', [11_100, 111_100]));
  });

  test('may slide differently', async () =>
    expect(await change(4, ['4s', '2s'], ['4s', '1s'])).toEqual([11_110, 111_100]));

  test('that tumbles may be shortened just after it was due', async () =>
    expect(await change(4, ['4s', '4s'], ['2s', '2s'])).toEqual([110_000]));

  test('that tumbles is not shortened past records that it has yet to give', async () => {
    expect(await change(3, ['4s', '4s'], ['2s', '2s'])).toEqual(refused('in no window', [1100]));
  });

  test('that tumbles is not changed so that it repeats records', async () => {
    expect(await change(4, ['4s', '4s'], ['3s', '3s'])).toEqual(refused('repeat records', [111_000]));
  });

  test('follows a new interval', async () => {
    expect(await change(3, ['4s', '4s'], ['4s', '4s'], { batchInterval: '2s' })).toEqual([1111]);
    expect(await change(3, ['4s'], ['4s'], { batchInterval: '2s', start: 1000 })).toEqual([1110, 11_000]);
    expect(await change(3, ['2s', '2s'], ['2s', '2s'], { batchInterval: '500ms' })).toEqual([11_100]);
  });

  test('that tumbles does not follow an interval that misses its times', async () => {
    expect(await change(4, ['4s', '4s'], ['4s', '4s'], { batchInterval: '2s', start: 1000 })).toEqual(
      refused('new batch interval', [111_000]),
    );
  });

  test('is not lengthened over dropped batches in two steps either', async () => {
    const run = deployments();
    await run(Array(20).fill([1]), (stream) => window(stream, '10s', '5s'));
    await run([[1]], (stream) => window(stream, '15s', '5s'));
    expect((await failureOf(run([], (stream) => window(stream, '19s', '5s')))).code).toBe('WINDOW_CHANGED');
  });

  test('may go back to its length if the shorter one never ran', async () => {
    const run = deployments();
    await run([[1], [2], [4], [8]], (stream) => window(stream, '3s'));
    const ssc = testContext({ checkpoint: run.checkpoint, clock: run.clock });
    batchesOf(window(ssc.queueStream([]), '1s'));
    ssc.on('streamingStarted', () => ssc.stop());
    await ssc.runUntilCaughtUp();
    expect(await run([[16]], (stream) => window(stream, '3s'))).toEqual([[28]]);
  });

  test.each([
    [
      ['2s', '2s'],
      [[12], [16]],
    ],
    [['2s'], [[6], [12], [16]]],
  ])('of %j fires in an unfinished batch as it was planned to, under a new interval', async (span, expected) => {
    const run = deployments();
    const build = (fails) => (stream) =>
      window(
        stream.filter((n) => !(fails && n === 4) || JSON.parse('x')),
        ...span,
      );
    await failureOf(run([[1], [2], [4]], build(true)));
    expect(await run([[8], [16]], build(false), { batchInterval: '2s' })).toEqual(expected);
  });

  test('is not changed under an unfinished batch', async () => {
    const run = deployments();
    await failureOf(run([[1], [2], [4]], (stream) => window(stream, '3s').filter((n) => n < 7 || JSON.parse('x'))));
    expect((await failureOf(run([], (stream) => window(stream, '2s')))).what).toContain('the unfinished batch 3000');
    expect(await run([], (stream) => window(stream, '3s'))).toEqual([[7], [6]]);
  });
});

test('an unfinished batch keeps the partition counts of every shuffle before an output', async () => {
  const { checkpoint, clock } = deployments();
  const database = emptyDatabase();
  const run = (partitions: number, commit?) => {
    const ssc = testContext({ checkpoint, clock });
    const totals = ssc.queueStream([range(12).map((n) => [n, 1])]).reduceByKeyAndWindow(sum, '2s', { partitions });
    totals
      .reduceByKey(sum, { partitions: partitions + 1 })
      .repartition(2)
      .writeTo(ledgerSink(database, { commit }));
    return ssc.runUntilCaughtUp();
  };
  await failureOf(run(2, failAfterCommit(1)));
  await run(6);
  expect(ascending(database.rows.slice(0, 12).map(([key]) => key))).toEqual(range(12));
});

test('a window may gain and lose its inverse, and change its partitions', async () => {
  const run = deployments();
  const deploy = async (n, options) => {
    const [totals] = await run([[...'abcdef'].map((key) => [key, n])], (stream) =>
      stream.reduceByKeyAndWindow(sum, '3s', options),
    );
    return totals.map(([, value]) => value);
  };
  const options = [{}, { partitions: 3 }, { partitions: 5, inverse }, { inverse }, {}, { inverse }];
  for (const [n, expected] of [1, 11, 111, 1110, 11_100, 111_000].entries()) {
    expect(await deploy(10 ** n, options[n])).toEqual(Array(6).fill(expected));
  }
});
