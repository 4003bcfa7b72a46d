import { kafkaReceiverSource, kafkaSource, offsetRanges } from '@millrace/kafka';
import { testPipeline } from '@millrace/testing';
import { expect, test } from 'vitest';
import { mayRead } from '../src/inputs.js';

const sourceOf = (topics) => kafkaSource({ brokers: ['127.0.0.1:9092'], topics, startAt: 'earliest' });

test.each([[['orders']], [/^ord/], [{ orders: [1] }]])('a source of %o is known to read its topics alone', (topics) => {
  const sources = [{ ...sourceOf(topics) }, { kind: 'file' }] as any;
  expect([mayRead(sources, 'orders'), mayRead(sources, 'archive')]).toEqual([true, false]);
});

test('so is a receiver', () => {
  const sources = [
    kafkaReceiverSource({ brokers: ['127.0.0.1:9092'], topics: ['orders'], groupId: 'g', startAt: 'earliest' }),
  ] as any;
  expect([mayRead(sources, 'orders'), mayRead(sources, 'archive')]).toEqual([true, false]);
});

test('where it is not known what is read, any topic may be', () => {
  expect([mayRead(undefined, 'a'), mayRead([{ kind: 'kafka' }] as any, 'a')]).toEqual([true, true]);
});

test('a program that asks for offset ranges can be tested with no broker', async () => {
  const run = await testPipeline((ssc) => {
    const seen: unknown[] = [];
    ssc.stream(sourceOf(['orders'])).foreachRDD((rdd) => seen.push(offsetRanges(rdd)));
    return seen;
  });
  run.input().feed([{ value: 'a' }]);
  await run.advance();
  expect(run.built).toEqual([[]]);
  await run.stop();
});
