import { expect, test } from 'vitest';
import { testPipeline } from '../src/index.js';
import { sink, source } from './support/connectors.js';

const several = () =>
  testPipeline((ssc) => {
    ssc.stream(source('kafka', 'orders'), { id: 'orders' }).writeTo(sink(), { id: 'spend' });
    ssc.stream(source('kafka', 'refunds')).writeTo(sink('idempotent', { kind: 'file', description: 'out' }));
    ssc.stream(source('file', 'logs')).writeTo(sink(), { id: 'lines' });
  });

test('an input or an output is found by id or by kind', async () => {
  const run = await several();
  run.input('orders').feed([1]);
  run.input('file').feed([2]);
  await run.advance();
  expect(['spend', 'file', 'lines'].map((name) => run.output(name).records())).toEqual([[1], [], [2]]);
});

test('an id comes before a kind', async () => {
  const run = await testPipeline((ssc) => {
    ssc.stream(source('kafka', 'a')).foreachRDD(() => undefined);
    ssc.stream(source('kafka', 'b'), { id: 'kafka' }).writeTo(sink());
  });
  run.input('kafka').feed([1]);
  await run.advance();
  expect(run.output().records()).toEqual([1]);
});

test('an ambiguous name lists what fits', async () => {
  const run = await several();
  expect(() => run.input('kafka')).toThrow(
    "TEST_NAME_AMBIGUOUS: The pipeline has 2 inputs of the kind 'kafka': 'orders' (kafka), 'kafka' (refunds).",
  );
  expect(() => run.output()).toThrow(/TEST_NAME_AMBIGUOUS: The pipeline has 3 outputs: .*writeTo/s);
});

test('a wrong name lists what there is', async () => {
  const run = await several();
  expect(() => run.output('spent')).toThrow(
    /TEST_NAME_UNKNOWN.*'spent'.*Choose from: 'spend' \(postgres\), 'file' \(out\), 'lines' \(postgres\)/s,
  );
});

test('a queueStream and a callback have no stand-in, and the error says why', async () => {
  const run = await testPipeline((ssc) => ssc.queueStream([[1]]).foreachRDD(() => undefined));
  expect(() => run.input()).toThrow(/has no input\..*queueStream plays its own/s);
  expect(() => run.output()).toThrow(/has no output\..*foreachRDD/s);
});
