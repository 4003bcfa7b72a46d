import { definePipeline, type MillraceError, type StreamingContext } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { testPipeline, testStreams } from '../src/index.js';
import { sink, source } from './support/connectors.js';
import { passThrough, timeline, totals } from './support/programs.js';

describe('a restore', () => {
  test('goes on from the last commit, with what was fed while it was down', async () => {
    const run = await testStreams([['a']], (words) => totals(words));
    const [input, output] = [run.input(), run.output()];
    await run.advance();
    await run.crash();
    input.feed(['a']);
    await run.restore();
    expect(output.batches()).toHaveLength(1);
    await run.advance();
    expect(timeline(output).at(-1)).toEqual([2000, [['a', 2]]]);
  });

  test.each([
    ['2500ms', [1000, 2000, 3000, 4000]],
    ['1h', [1000, 3_601_000, 3_602_000]],
  ])('after %s of downtime has the batches %j', async (downtime, times) => {
    const run = await testPipeline(passThrough);
    run.input().feed([1], [2], [3]);
    await run.crash({ midBatch: true });
    await run.restore({ downtime });
    await run.advance();
    expect(timeline(run.output()).map(([time]) => time)).toEqual(times);
    expect(run.output().records()).toEqual([1, 2, 3]);
  });

  test('lets out a window that fell due in a long downtime', async () => {
    const run = await testStreams([[1], [2]], (numbers) => numbers.window('10s', '10s'));
    await run.advance(2);
    await run.crash();
    await run.restore({ downtime: '1h' });
    expect(timeline(run.output())[0]).toEqual([10_000, [1, 2]]);
  });

  test('must follow a crash, and nothing else may', async () => {
    const run = await testPipeline(passThrough);
    await expect(run.restore()).rejects.toMatchObject({ code: 'TEST_STILL_RUNNING' });
    await run.crash();
    for (const step of [() => run.advance(), () => run.advanceBy(1), () => run.crash()]) {
      await expect(step()).rejects.toMatchObject({ code: 'TEST_NOT_RUNNING' });
    }
  });

  test('checks its options, as a crash does', async () => {
    const run = await testPipeline(passThrough);
    await expect(run.crash({ midbatch: true } as never)).rejects.toThrow("Did you mean 'midBatch'?");
    await run.crash();
    await expect(run.restore({ downtime: 'long' })).rejects.toMatchObject({ code: 'OPTION_INVALID' });
    await expect(run.restore({ program: 1 as never })).rejects.toMatchObject({ code: 'ARGUMENT_INVALID' });
  });
});

describe('an upgrade', () => {
  const counting = (ssc: StreamingContext) => totals(ssc.stream(source<string>())).writeTo(sink());
  const topics =
    (...names: string[]) =>
    (ssc: StreamingContext) => {
      for (const id of names) ssc.stream(source('kafka', id), { id }).writeTo(sink(), { id });
    };

  test('keeps state under another interval and partition count, and lasts', async () => {
    const run = await testPipeline(counting);
    run.input().feed(['a'], ['a']);
    await run.advance();
    await run.stop();
    await run.restore({ program: definePipeline({ batchInterval: '5s' }, counting), partitions: 2 });
    await run.crash();
    await run.restore();
    await run.advance();
    expect(timeline(run.output()).at(-1)).toEqual([5000, [['a', 2]]]);
  });

  test('that is refused leaves the old program in place', async () => {
    const run = await testPipeline(counting);
    run.input().feed(['a'], ['a']);
    await run.advance();
    await run.crash();
    await expect(run.restore({ program: passThrough })).rejects.toThrow('acknowledge');
    await run.restore();
    await run.advance();
    expect(await run.state()).toEqual([['a', 2]]);
  });

  test('goes past a refusal that is acknowledged', async () => {
    const run = await testPipeline(counting);
    run.input().feed(['a'], ['b']);
    await run.advance();
    await run.crash();
    const refusal: MillraceError = await run.restore({ program: passThrough }).catch((error) => error);
    await run.restore({ program: passThrough, acknowledge: [/acknowledge: \['(.*?)'/.exec(refusal.fix!)![1]] });
    await run.advance();
    expect(run.output().records()).toEqual([['a', 1], 'b']);
  });

  test('that changes an unfinished batch is caught by the ledger', async () => {
    const run = await testPipeline(passThrough);
    run.input().feed([1, 2]);
    await run.crash({ midBatch: true });
    const program = (ssc: StreamingContext) => ssc.stream(source()).count().writeTo(sink());
    await expect(run.restore({ program })).rejects.toMatchObject({ code: 'REPLAY_DIFFERS' });
  });

  test('may reorder, add and remove sources and sinks', async () => {
    const run = await testPipeline(topics('a', 'b'));
    const a = run.input('a');
    a.feed([1], [2]);
    run.input('b').feed([10], [20]);
    await run.advance();
    await run.crash();
    await run.restore({ program: topics('c', 'b', 'a') });
    run.input('c').feed([100]);
    await run.advance();
    expect(['a', 'b', 'c'].map((name) => run.output(name).records())).toEqual([[1, 2], [10, 20], [100]]);
    await run.crash();
    await run.restore({ program: topics('b') });
    expect(() => a.feed([3])).toThrow('does not read kafka (a)');
  });

  test.each([
    ['an id', 'orders', 'added'],
    ['another description', 'renamed', undefined],
    ['another description, and its key as an id', 'renamed', 'kafka-1'],
  ])('that gives a source %s keeps what it was fed', async (_, description, id) => {
    const run = await testPipeline(passThrough);
    run.input().feed([1], [2]);
    await run.advance();
    await run.crash();
    await run.restore({
      program: (ssc) => ssc.stream(source('kafka', description), { id }).writeTo(sink(), { id: 'added' }),
    });
    await run.advance();
    expect(run.output().records()).toEqual([1, 2]);
  });
});
