import { describe, expect, test } from 'vitest';
import { BatchSizer } from '../src/scheduler/batch-sizer.js';
import { logSource, range } from './support/connectors.js';
import { testContext } from './support/contexts.js';

describe('batch sizes', () => {
  const drain = (cost: (records: number) => { milliseconds: number; heldBytes?: number }, most = 1e7) => {
    const sizer = new BatchSizer(1000, most);
    return range(5).map(() => {
      const records = sizer.limit;
      sizer.observe({ records, heldBytes: 0, ...cost(records) });
      return records;
    });
  };

  test('grow until a batch of a backlog takes four seconds', () => {
    expect(drain((n) => ({ milliseconds: n / 1000 }))).toEqual([10_000, 200_000, 4e6, 4e6, 4e6]);
  });

  test('grow quickly past a fixed cost', () => {
    expect(drain((n) => ({ milliseconds: 800 + n / 1000 })).slice(0, 3)).toEqual([10_000, 100_000, 1e6]);
  });

  test('stop at the maximum', () => {
    expect(drain((n) => ({ milliseconds: n / 1000 }), 5000)).toEqual([5000, 5000, 5000, 5000, 5000]);
  });

  test('shrink for a slow sink, but not to nothing', () => {
    expect(drain(() => ({ milliseconds: 16_000 }))).toEqual([10_000, 2500, 1000, 1000, 1000]);
  });

  test('shrink so that what operators keep fits in 64 MiB', () => {
    expect(drain((n) => ({ milliseconds: 1, heldBytes: n * 2 ** 20 }))).toEqual([10_000, 64, 64, 64, 64]);
  });

  test.each([
    ['foreachRDD', (stream) => stream.foreachRDD(() => {})],
    ['foreachPartition', (stream) => stream.foreachPartition(() => {})],
    ['a shared stream', (stream) => [stream.count().foreachRDD(() => {}), stream.count().foreachRDD(() => {})]],
  ])('take account of what %s keeps', async (_, declare) => {
    const limits: number[] = [];
    const large = 'x'.repeat(100_000);
    const ssc = testContext();
    declare(ssc.stream(logSource([range(10_001).fill(large)], { plan: (limit) => limits.push(limit) })));
    await ssc.runUntilCaughtUp();
    expect(limits).toEqual([10_000, 670]);
  });
});
