import { expect, test } from 'vitest';
import { sendOrders, spendPipeline } from './support/spend.js';

test.each(['running', 'paused'])(
  'a second process on the checkpoint fences a first that is %s, and the totals stay exact',
  async (state) => {
    const pipeline = await spendPipeline();
    const orders = await sendOrders(pipeline.topic, 1);
    const progress = async () => {
      const before = await pipeline.totals();
      await expect.poll(pipeline.totals, { timeout: 60_000, interval: 5 }).not.toEqual(before);
    };
    const first = pipeline.run();
    await progress();
    if (state === 'paused') first.kill('SIGSTOP');
    const second = pipeline.run();
    await second.says('Started');
    await progress();
    first.kill('SIGCONT');
    expect(await first.exited).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('FENCED: Another process has opened the checkpoint'),
    });

    const truth = await orders.finish();
    await expect.poll(pipeline.totals, { timeout: 60_000 }).toEqual(truth);
    second.kill('SIGTERM');
    expect(await second.exited).toMatchObject({ status: 0 });
  },
);
