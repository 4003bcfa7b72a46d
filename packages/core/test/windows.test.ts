import { memoryCheckpoint } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { logSource, range } from './support/connectors.js';
import {
  batchesOf,
  deployments,
  failureOf,
  outputOf,
  sortedOutputOf,
  sum,
  testContext,
  virtualClock,
} from './support/contexts.js';

const inverse = (total, leaving) => total - leaving;
const under = (key, ...values) => values.map((value) => (value === undefined ? [] : [[key, value]]));
const none = undefined;

test('windows count from the first batch, not from 1970, and from the same one after a restart', async () => {
  const run = deployments();
  run.clock.time = 4000;
  const times: number[] = [];
  const build = (stream) => stream.window('3s', '3s').transform((rdd, time) => (times.push(time), rdd));
  expect(await run([[1], [2], [3], [4]], build)).toEqual([[1, 2, 3]]);
  expect(await run([[5], [6]], build)).toEqual([[4, 5, 6]]);
  expect(times).toEqual([7000, 10_000]);
});

test.each([1, 2, 3, 8])(
  'a window in %i partitions gives its batches oldest first, whichever partitions they came in',
  async (partitions) => {
    const ssc = testContext({ partitions });
    const input = range(20).map((n) => ssc.parallelize(range(n % 3, 2 * n), 3));
    const windows = batchesOf(ssc.queueStream(input).window('7s'));
    await ssc.runUntilCaughtUp();
    const records = await Promise.all(input.map((rdd) => rdd.collect()));
    expect(windows).toEqual(range(20).map((n) => records.slice(Math.max(0, n - 6), n + 1).flat()));
  },
);

test.each([
  [[[1], [2], [3]], {}, 'With no checkpoint, they are lost.'],
  [[[1], [2], [3]], { checkpoint: memoryCheckpoint() }, 'They stay in the checkpoint.'],
  [[[1], [2], []], {}, undefined],
])('a stop says what becomes of records whose window is not yet due', async (input, options, expected) => {
  const ssc = testContext(options);
  batchesOf(ssc.queueStream(input).window('2s', '2s'));
  await ssc.runUntilCaughtUp();
  expect(/not yet due\. (.*)/.exec(ssc.lines.join('\n'))?.[1]).toBe(expected);
});

test('options may stand in place of the slide', async () => {
  expect(await outputOf([[1], [2]], (stream) => stream.window('2s', { partitions: 1 }).glom())).toEqual([
    [[1]],
    [[1, 2]],
  ]);
  expect(await outputOf([[1], [2]], (stream) => stream.window('2s', undefined, { partitions: 1 }).glom())).toEqual([
    [[1]],
    [[1, 2]],
  ]);
});

test.each([
  ['a length between ticks', (stream) => stream.window('2500ms'), 'WINDOW_INVALID', 'Use 2000 or 3000 ms'],
  ['a length in batches', (stream) => stream.countByWindow(3), 'WINDOW_INVALID', 'A plain number is milliseconds'],
  [
    'a slide between ticks',
    (stream) => stream.reduceByWindow(sum, '2s', '1500ms'),
    'WINDOW_INVALID',
    'The slide of reduceByWindow()',
  ],
  [
    "a length between its parent's slides",
    (stream) => stream.window('2s', '2s').window('3s'),
    'WINDOW_INVALID',
    'the 2000 ms between',
  ],
  ['no length', (stream) => stream.window(0), 'ARGUMENT_INVALID', 'window() got 0'],
  [
    "Spark's place for the inverse",
    (stream) => stream.reduceByKeyAndWindow(sum, inverse, '2s'),
    'ARGUMENT_INVALID',
    '{ inverse }',
  ],
  [
    'a mistyped option',
    (stream) => stream.reduceByWindow(sum, '2s', { invers: inverse }),
    'OPTION_UNKNOWN',
    "'inverse'",
  ],
  ['an id used twice', (stream) => stream.window('1s', { id: 'w' }).window('1s', { id: 'w' }), 'ID_DUPLICATE', "'w'"],
])('%s is refused when it is declared', async (_, declare, code, text) => {
  const error = await failureOf(() => declare(testContext().queueStream([])));
  expect([error.code, error.message]).toEqual([code, expect.stringContaining(text)]);
});

describe('with an inverse', () => {
  test('counts give nothing until there has been a record, then 0', async () => {
    expect(await outputOf([[], ['a'], [], []], (stream) => stream.countByWindow('2s'))).toEqual([[], [1], [1], [0]]);
  });

  test('a slide over the length leaves batches out, and their keys too', async () => {
    const input = [
      [
        ['k', 1],
        ['skipped', 1],
      ],
      ...under('k', 2, 4, 8, 16, 32),
    ];
    expect(await outputOf(input, (stream) => stream.reduceByKeyAndWindow(sum, '2s', '3s', { inverse }))).toEqual(
      under('k', 6, 48),
    );
  });

  test('a filter hides a key that still has records, and miscounts nothing', async () => {
    const build = (stream) => stream.reduceByKeyAndWindow(sum, '2s', { inverse, filter: ([, total]) => total !== 0 });
    expect(await outputOf(under('k', 1, -1, none, none), build)).toEqual(under('k', 1, none, -1, none));
    expect(await outputOf(under('k', 1, -1, 5, none), build)).toEqual(under('k', 1, none, 4, 5));
  });

  test('the checkpoint is empty again once filtered keys have left', async () => {
    const run = deployments();
    await run([['a', 'b'], [], [], []], (stream) => stream.countByValueAndWindow('2s'));
    expect(await run.keys()).toEqual(['journal']);
  });

  test('the functions are called as often for a long window as for a short one', async () => {
    const callsInLastBatch = async (length) => {
      let calls = 0;
      await outputOf(Array(120).fill([['k', 1]]), (stream, ssc) => {
        ssc.on('batchStarted', () => (calls = 0));
        return stream.reduceByKeyAndWindow((a, b) => (calls++, a + b), length, { inverse: (a, b) => (calls++, a - b) });
      });
      return calls;
    };
    expect([await callsInLastBatch('2s'), await callsInLastBatch('100s')]).toEqual([2, 2]);
  });
});

test('a reducing window stores partial results, not records', async () => {
  const run = deployments();
  await run([range(50_000).map(() => ['k', 1])], (stream) => stream.reduceByKeyAndWindow(sum, '1m'));
  const [slice] = (await run.keys()).filter((key) => key !== 'journal');
  expect((await (await run.checkpoint.open({})).read(slice)).length).toBeLessThan(120);
});

describe('functions that change their arguments', () => {
  const plunder = (a, b) => ((a.n += b.n), (b.n = NaN), a);
  const unplunder = (a, b) => ((a.n -= b.n), (b.n = NaN), a);
  const spoil = ([, value]) => [value.n, (value.n = NaN)][0];

  test.each([
    ['plain', (stream) => stream.reduceByKeyAndWindow(plunder, '3s')],
    [
      'inverse',
      (stream) => stream.reduceByKeyAndWindow(plunder, '3s', { inverse: unplunder, filter: (pair) => spoil(pair) > 0 }),
    ],
    ['raw', (stream) => stream.window('3s').reduceByKey(plunder)],
    ['grouping', (stream) => stream.groupByKeyAndWindow('3s').mapValues((values) => values.reduce(plunder))],
  ])('do not corrupt a %s window', async (_, window) => {
    const input = under('k', ...[1, 2, 4, 8, 16].map((n) => ({ n })));
    expect(await outputOf(input, (stream) => window(stream).map(spoil))).toEqual([[1], [3], [7], [14], [28]]);
  });
});

test('windows of different lengths join, and a window may be windowed', async () => {
  const joined = await sortedOutputOf(under('k', 1, 2, 4, 8), (stream) =>
    stream.window('2s', '2s').reduceByKeyAndWindow(sum, '4s').join(stream.window('1s', '2s')),
  );
  expect(joined).toEqual(under('k', [3, 2], [15, 8]));
});

test('a window that has spilled to disk gives the same records', async () => {
  const input = range(6).map((n) => range(2000, n * 2000));
  const sizes = await outputOf(input, (stream) => stream.window('3s').reduce(sum), { spillAfterBytes: 5000 });
  expect(sizes).toEqual(
    range(6).map((n) => [
      input
        .slice(Math.max(0, n - 2), n + 1)
        .flat()
        .reduce(sum),
    ]),
  );
});

test('a record that cannot be stored is refused when it enters', async () => {
  const error = await failureOf(outputOf([[new Error('x')]], (stream) => stream.window('1h', '1h')));
  expect(error.message).toMatch(/^VALUE_UNSUPPORTED: window at windows.test.ts/);
});

describe('after a long stop', () => {
  async function resumeAnHourLater(window) {
    const { clock, checkpoint } = deployments();
    const log: number[] = [];
    const seen: unknown[] = [];
    const times: number[] = [];
    for (const record of [1, 2]) {
      log.push(record);
      const ssc = testContext({ clock, checkpoint });
      window(ssc.stream(logSource([log]))).foreachRDD(async (rdd, time) =>
        seen.push([time / 1000, await rdd.collect()]),
      );
      ssc.on('batchCompleted', ({ time }) => times.push(time / 1000));
      await ssc.runUntilCaughtUp();
      clock.time += 3_600_000;
    }
    return { seen, times };
  }

  test('the gap is jumped, but not a window that holds records', async () => {
    expect(await resumeAnHourLater((stream) => stream.window('20s', '10s'))).toEqual({
      seen: [
        [10, [1]],
        [20, [1]],
      ],
      times: [1, 10, 20, 3601],
    });
  });

  test.each([
    ['counts', (stream) => stream.count().window('3s'), [1, 2, 3, 3601]],
    ['other windows', (stream) => stream.countByWindow('2s').window('4s', '2s'), [1, 2, 4, 6, 3601]],
    [
      'two slides',
      (stream) => ((counts) => (batchesOf(counts.window('2s', '2s')), counts.window('3s', '3s')))(stream.count()),
      [1, 2, 3, 4, 6, 3601],
    ],
  ])('the gap is jumped although %s would fill a window for ever', async (_, window, times) => {
    expect((await resumeAnHourLater(window)).times).toEqual(times);
  });

  test('an inverse window takes off all that left during the gap', async () => {
    expect((await resumeAnHourLater((stream) => stream.reduceByWindow(sum, '2s', { inverse }))).seen).toEqual([
      [1, [1]],
      [2, [1]],
      [3601, [2]],
    ]);
  });
});

test('a pipeline that is always behind still reads its sources', async () => {
  const clock = virtualClock(0);
  const ssc = testContext({ clock });
  const reads: number[] = [];
  const stream = ssc.stream(logSource([[1]], { plan: () => reads.push(clock.time) }));
  batchesOf(stream.window('1h'));
  stream.foreachRDD(() => void ((clock.time += 10_000) > 400_000 && ssc.stop()));
  await ssc.start();
  await ssc.awaitTermination();
  expect(Math.max(...[...reads, clock.time].map((time, index) => time - (reads[index - 1] ?? 0)))).toBe(60_000);
});
