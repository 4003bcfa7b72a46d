import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { definePipeline, json, type StreamingContext } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { testPipeline } from '../src/index.js';
import { sink, source } from './support/connectors.js';
import { passThrough, timeline, totals } from './support/programs.js';

describe('an unchanged pipeline', () => {
  test('runs from Kafka to PostgreSQL with neither, and leaves its checkpoint alone', async () => {
    const checkpoint = join(scratchDirectory(), 'checkpoint');
    const spend = definePipeline({ name: 'spend', batchInterval: '5s', checkpoint }, (ssc) => {
      const value = json<{ customer: string; cents: number }>();
      ssc
        .stream(kafkaSource({ brokers: ['broker.invalid:9092'], topics: ['orders'], startAt: 'earliest', value }))
        .map(({ value }) => [value.customer, value.cents])
        .reduceByKey((a, b) => a + b)
        .map(([customer, cents]) => ({ customer, cents }))
        .writeTo(postgresSink({ url: 'postgres://db.invalid/shop', table: 'spend', key: ['customer'] }));
    });
    const run = await testPipeline(spend);
    run.input('kafka').feed([1, 2].map((cents) => ({ value: { customer: 'ada', cents } })));
    await run.crash({ midBatch: true });
    await run.restore();
    expect(timeline(run.output('postgres'))).toEqual([[5000, [{ customer: 'ada', cents: 3 }]]]);
    expect(existsSync(checkpoint)).toBe(false);
  });

  test('keeps its options, except those that the test sets', async () => {
    const pipeline = definePipeline({ batchInterval: '5s', partitions: 3 }, (ssc) =>
      ssc.stream(source()).countByValue().glom().writeTo(sink()),
    );
    const run = await testPipeline(pipeline, { partitions: 2, batchInterval: undefined });
    await run.advance();
    expect(timeline(run.output())).toEqual([[5000, [[], []]]]);
  });

  test('needs a name just when it would in production', async () => {
    const withNoCheckpoint = await testPipeline(definePipeline({ batchInterval: 10 }, passThrough));
    expect(withNoCheckpoint.output().batches()).toEqual([]);
    const withOne = definePipeline({ batchInterval: 10, checkpoint: 'unused' }, passThrough);
    await expect(testPipeline(withOne)).rejects.toMatchObject({ code: 'NAME_REQUIRED' });
  });

  test.each([[undefined], [{ default: {} }], ['spend.ts']])('cannot be %j', async (program: any) => {
    await expect(testPipeline(program)).rejects.toThrow(/ARGUMENT_INVALID.*definePipeline/s);
  });
});

describe('what the program keeps', () => {
  const counting = async (ssc: StreamingContext) => {
    const seen = ssc.accumulator();
    const words = ssc.stream(source<string>()).filter(() => (seen.add(1), true));
    totals(words, 'words').writeTo(sink());
    totals(
      words.map(() => 'all'),
      'all',
    ).writeTo(sink());
    return { seen };
  };

  test('is read by id, as of the last commit, even while it is down', async () => {
    const run = await testPipeline(counting);
    expect(await run.state('words')).toEqual([]);
    run.input().feed(['a', 'a'], ['a']);
    await run.advance();
    await run.crash({ midBatch: true });
    expect([await run.state('words'), await run.state('all')]).toEqual([[['a', 2]], [['all', 2]]]);
    await expect(run.state()).rejects.toMatchObject({ code: 'ARGUMENT_INVALID' });
  });

  test('includes what the build function returned, made anew by a restore', async () => {
    const run = await testPipeline(counting);
    const { built, context } = run;
    run.input().feed(['a', 'b'], ['c']);
    await run.advance();
    await run.crash({ midBatch: true });
    expect(run.built.seen.value).toBe(2);
    await run.restore();
    expect(run.built.seen.value).toBe(3);
    expect(run.built).not.toBe(built);
    expect(run.context).not.toBe(context);
  });

  test('has nothing built for a Pipeline, and says so', async () => {
    const run = await testPipeline(definePipeline({ batchInterval: 10 }, counting));
    expect(() => run.built).toThrow('TEST_NOTHING_BUILT');
  });
});

describe('a test', () => {
  test('prints nothing, and keeps the log across a restore', async () => {
    const logger = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const run = await testPipeline(definePipeline({ batchInterval: '1s', logger }, passThrough));
    await run.crash({ midBatch: true });
    await run.restore();
    expect(run.logs).toMatchObject([
      { level: 'info', fields: { guarantee: 'exactly-once' } },
      { level: 'info', fields: { guarantee: 'exactly-once' } },
      { message: 'Batch 1000 was not committed, so it runs again.' },
    ]);
    expect(logger.info).not.toHaveBeenCalled();
  });

  test("works under a runner's fake timers, and holds none whether it is running or not", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const run = await testPipeline(passThrough);
    const timers = [];
    for (const step of [
      () => run.advance(),
      () => run.crash({ midBatch: true }),
      () => run.restore({ downtime: '3s' }),
      () => run.stop(),
    ]) {
      await step();
      timers.push(vi.getTimerCount());
    }
    expect(timers).toEqual([0, 0, 0, 0]);
    expect(run.output().batches()).toHaveLength(5);
  });

  test('shares nothing with another', async () => {
    const pipeline = definePipeline({ batchInterval: '1s' }, passThrough);
    const runs = await Promise.all([testPipeline(pipeline), testPipeline(pipeline)]);
    runs.forEach((run, index) => run.input().feed([index]));
    await Promise.all(runs.map((run) => run.advance()));
    expect(runs.map((run) => run.output().records())).toEqual([[0], [1]]);
  });
});
