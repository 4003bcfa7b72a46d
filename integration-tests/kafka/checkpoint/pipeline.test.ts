import { expect, inject, it } from 'vitest';
import { contextOf, sourceOf } from '../support/pipelines.js';
import { writableTopic } from '../support/topics.js';
import { scratchPipeline, SOON } from './support.js';

it('resumes a stateful pipeline after a failure in mid-batch, and fences the one that it replaces', async () => {
  const [{ name }, { topic, send }] = [await scratchPipeline(), await writableTopic()];
  function counter(failsAt?: string) {
    const { ssc, lines } = contextOf({ name, checkpoint: `kafka://${inject('kafkaBrokers').join()}` });
    ssc
      .stream(sourceOf(topic))
      .map(({ value }) => [value, 1] as [unknown, number])
      .updateStateByKey((ones, count: number = 0) => count + ones.length)
      .foreachRDD(async (rdd) => {
        if ((await rdd.collect()).some(([word]) => word === failsAt)) throw new Error('crash');
      });
    return { ssc, lines, counts: async () => Object.fromEntries(await ssc.readState()) };
  }
  await send(['a', 'b', 'a']);
  await counter().ssc.runUntilCaughtUp();
  await send(['a', 'c']);
  await expect(counter('c').ssc.runUntilCaughtUp()).rejects.toMatchObject({ cause: { message: 'crash' } });

  const running = counter();
  await running.ssc.start();
  const ended = running.ssc.awaitTermination().catch(({ code }) => code);
  await expect.poll(running.counts, SOON).toEqual({ a: 3, b: 1, c: 1 });
  const last = counter();
  await send(['b']);
  await last.ssc.runUntilCaughtUp();
  expect([await ended, await last.counts()]).toEqual(['FENCED', { a: 3, b: 2, c: 1 }]);
});
