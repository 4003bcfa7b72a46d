import { definePipeline } from '@millrace/core';
import { expect, test } from 'vitest';
import { testPipeline, testStreams } from '../src/index.js';
import { sink, source } from './support/connectors.js';
import { passThrough, timeline } from './support/programs.js';

test('each tick takes one fed batch, or an empty one', async () => {
  const run = await testPipeline(passThrough);
  run.input().feed([1, 2], [], [3]);
  await run.advance(4);
  run.input().feed([4]);
  await run.advance();
  expect(timeline(run.output()).map(([, records]) => records)).toEqual([[1, 2], [], [3], [], [4]]);
});

test('a batch keeps its partitions', async () => {
  const run = await testStreams([] as number[][], (numbers) => numbers.glom());
  run.input().feedPartitions([1, 2], [], [3]);
  await run.advance();
  expect(run.output().records()).toEqual([[1, 2], [], [3]]);
});

test('no limit splits a fed batch or holds back the next', async () => {
  const pipeline = definePipeline({ batchInterval: '1s', maxRate: 0.1, maxRecordsPerBatch: 5 }, (ssc) => {
    const streams = [ssc.stream(source(), { id: 'a' }), ssc.stream(source(), { id: 'b', maxRate: 2 })];
    ssc.union(streams).count().writeTo(sink());
  });
  const run = await testPipeline(pipeline);
  for (const name of ['a', 'b']) run.input(name).feed(Array(30_000).fill(0), [0]);
  await run.advance(2);
  expect(run.output().records()).toEqual([60_000, 2]);
});

test('a queueStream plays its own batches beside an input, across a crash', async () => {
  const run = await testPipeline((ssc) =>
    ssc
      .queueStream([[10], [20], [30]])
      .union(ssc.stream(source()))
      .writeTo(sink()),
  );
  run.input().feed([1], [2]);
  await run.advance();
  await run.crash({ midBatch: true });
  await run.restore();
  await run.advance();
  expect(run.output().records()).toEqual([10, 1, 20, 2, 30]);
});

test("a function that changes its records harms neither the test's nor a replay's", async () => {
  const record = { tags: ['a'] };
  const run = await testStreams([[record, record]], (records) => records.map(({ tags }) => tags.push('b')));
  record.tags.push('later');
  await run.crash({ midBatch: true });
  await run.restore();
  expect(run.output().records()).toEqual([2, 2]);
  expect(record.tags).toEqual(['a', 'later']);
});

test('an error names the fed record', async () => {
  const run = await testStreams({ texts: [['1']] }, ({ texts }) => texts.map((text) => JSON.parse(text)));
  run.input('texts').feedPartitions(['2'], ['3', '{']);
  await expect(run.advance(2)).rejects.toThrow("index 1 of partition 1 of fed batch 2 of 'texts'");
});

test('records that are not in an array are refused, and nothing is fed', async () => {
  const run = await testPipeline(passThrough);
  expect(() => run.input().feed([1], 'ab' as never)).toThrow(/ARGUMENT_INVALID.*an array of records/s);
  expect(() => run.input().feedPartitions(1 as never)).toThrow('ARGUMENT_INVALID');
  await run.advance();
  expect(run.output().records()).toEqual([]);
});
