import type { DStream } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { runBatches, testStreams } from '../src/index.js';
import { sink } from './support/connectors.js';
import { timeline, totals } from './support/programs.js';

const same = <T>(stream: DStream<T>) => stream;

describe('runBatches', () => {
  test('gives the records of each batch, empty ones too', async () => {
    expect(await runBatches([[1, 2], [], [3]], (numbers) => numbers.map((n) => n * 2))).toEqual([[2, 4], [], [6]]);
  });

  test('runs as many batches as the longest input has', async () => {
    expect(await runBatches({ a: [[1]], b: [[2], [3]] }, ({ a, b }) => a.union(b))).toEqual([[1, 2], [3]]);
    expect(await runBatches([], same)).toEqual([]);
  });

  test('runs on past the input, and gives only the batches that are due', async () => {
    const options = { batches: 6, batchInterval: '1m' };
    expect(await runBatches([[1], [2], [3]], (s) => s.window('2m', '2m'), options)).toEqual([[1, 2], [3], []]);
  });

  test('gives the function the context', async () => {
    const joined = await runBatches([[['a', 1]]], (pairs, ssc) => pairs.join(ssc.parallelize([['a', 'x']])));
    expect(joined).toEqual([[['a', [1, 'x']]]]);
  });

  test('leaves aside a sink of the function', async () => {
    expect(await runBatches([[1]], (s) => (s.writeTo(sink()), s.map(String)))).toEqual([['1']]);
  });

  test("rejects with the function's error", async () => {
    await expect(runBatches([['{']], (s) => s.map((text) => JSON.parse(text)))).rejects.toThrow('USER_CODE_FAILED');
  });

  test.each<[string, any, any, any, string]>([
    ['records in place of batches', [1, 2], same, {}, 'an array of batches'],
    ['its arguments swapped', same, [[1]], {}, 'an array of batches first'],
    ['no input', {}, same, {}, 'an array of batches'],
    ['no function', [[1]], undefined, {}, 'a function from streams'],
    ['a function that returns nothing', [[1]], () => undefined, {}, 'returned no DStream'],
    ['a mistyped option', [[1]], same, { batchs: 1 }, "Did you mean 'batches'?"],
    ['a bad interval', [[1]], same, { batchInterval: 'soon' }, "'batchInterval'"],
  ])('refuses %s', async (_, batches, fn, options, message) => {
    await expect(runBatches(batches, fn, options)).rejects.toThrow(message);
  });
});

describe('testStreams', () => {
  test('runs nothing until it is advanced, and takes more batches', async () => {
    const run = await testStreams([['a']], (words) => totals(words));
    expect(run.output().batches()).toEqual([]);
    run.input().feed(['a']);
    await run.advance(2);
    expect(run.output().records()).toEqual([
      ['a', 1],
      ['a', 2],
    ]);
  });

  test('restores with another function, and holds a replayed batch once', async () => {
    const run = await testStreams({ a: [[1]], b: [[2]] }, ({ a, b }) => a.union(b));
    await run.crash({ midBatch: true });
    await run.restore({ program: ({ a, b }) => a.union(b).reduce((x, y) => x + y) });
    run.input('b').feed([5]);
    await run.advance();
    expect(timeline(run.output())).toEqual([
      [1000, [3]],
      [2000, [5]],
    ]);
  });
});
