import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { BatchSizer } from '../src/scheduler/batch-sizer.js';
import { logSource, range } from './support/connectors.js';
import { testContext } from './support/contexts.js';

const MIB = 2 ** 20;

type Model = (records: number, batch: number) => number;

interface Scenario {
  readonly cost: Model;
  readonly held?: Model;
  /** The records that arrive before each batch. By default, a backlog without end. */
  readonly arrivals?: (batch: number) => number;
  readonly interval?: number;
  readonly most?: number;
  readonly batches?: number;
  readonly noise?: number;
}

type Batch = Record<'limit' | 'records' | 'milliseconds' | 'heldBytes' | 'schedulingDelay' | 'began' | 'ended', number>;

/** The tick loop in virtual time: late ticks run back to back, and a gap of over a minute is jumped. */
function simulate(scenario: Scenario, seed = 0): Batch[] {
  const { cost, held, arrivals, interval = 1000, most = 1e7, batches = 300, noise = 0 } = scenario;
  const random = seededRandom(seed);
  const sizer = new BatchSizer(interval, most);
  let [time, now, waiting] = [0, 0, 0];
  return range(batches).map((batch) => {
    time += interval;
    const began = Math.max(now, time);
    if (began - time > 60_000) time = Math.floor(began / interval) * interval;
    waiting += arrivals?.(batch) ?? Infinity;
    const { limit } = sizer;
    const records = Math.min(limit, waiting);
    waiting -= records;
    const milliseconds = cost(records, batch) * (1 + noise * (2 * random() - 1));
    const measured = { records, milliseconds, heldBytes: held?.(records, batch) ?? 0, schedulingDelay: began - time };
    sizer.observe({ ...measured, caughtUp: waiting === 0 });
    now = began + milliseconds;
    return { ...measured, limit, began, ended: now };
  });
}

const noisyRuns = (scenario: Scenario): Batch[][] =>
  range(20).map((seed) => simulate({ noise: 0.3, ...scenario }, seed));
const sizes = (run: Batch[]): number[] => run.map(({ records }) => records);
const sum = (run: Batch[], field: keyof Batch): number => run.reduce((total, batch) => total + batch[field], 0);
const mean = (run: Batch[], field: keyof Batch): number => sum(run, field) / run.length;
const peak = (run: Batch[], field: keyof Batch): number => Math.max(...run.map((batch) => batch[field]));
const least = (run: Batch[], field: keyof Batch): number => Math.min(...run.map((batch) => batch[field]));
const swing = (run: Batch[]): number => peak(run, 'records') / least(run, 'records');
/** Records a millisecond, idle time included. */
const throughput = (run: Batch[]): number => sum(run, 'records') / (run.at(-1)!.ended - run[0]!.began);

/** The throughput of back-to-back batches that each take this long. */
function throughputAt(milliseconds: number, cost: Model): number {
  let records = 1;
  while (cost(records * 1.001, 1) <= milliseconds) records *= 1.001;
  return records / milliseconds;
}

/** How many of the keys occur among the records. */
const distinct = (keys: number, records: number): number => keys * (1 - Math.exp(-records / keys));

describe('a slow sink whose cost is by the record', () => {
  test.each([
    [1, 100],
    [1, 1000],
    [1, 10_000],
    [50, 1000],
    [0.1, 100],
  ])('at %d ms each gets steady batches that fill an interval of %d ms', (each, interval) => {
    for (const run of noisyRuns({ interval, cost: (n) => n * each, batches: 1000 })) {
      expect(peak(run.slice(8), 'milliseconds')).toBeLessThan(2 * interval);
      expect(throughput(run)).toBeGreaterThan(0.9 / each);
      const drained = run.slice(700);
      expect(peak(drained, 'schedulingDelay')).toBeLessThan(3 * interval);
      expect(mean(drained, 'milliseconds') / interval).toBeCloseTo(1, 1);
      expect(swing(drained)).toBeLessThan(1.8);
      expect(throughput(drained)).toBeGreaterThan(0.95 / each);
    }
  });

  test('has the delay of its first batches drained within a minute or so', () => {
    for (const run of noisyRuns({ cost: (n) => 20 + n })) {
      expect(peak(run.slice(90), 'schedulingDelay')).toBeLessThan(3000);
    }
  });

  test('stays at a maximum that keeps batches from growing long, and is paced under one that does not', () => {
    expect(simulate({ cost: (n) => n, most: 2000 }).at(-1)!.milliseconds).toBe(2000);
    expect(simulate({ cost: (n) => n, most: 8000 }).at(-1)!.milliseconds).toBeCloseTo(1000, -2);
  });

  test('is paced when it falls behind without a backlog to start with', () => {
    const run = simulate({ cost: (n) => 50 * n, arrivals: (batch) => 30 * 1.02 ** batch, batches: 400 });
    expect(run.at(-1)!.milliseconds).toBeCloseTo(1000, -2);
  });
});

describe('a large cost that fewer records do not reduce', () => {
  test.each<[string, number, Model]>([
    ['half the interval', 1000, (n) => 500 + n / 1000],
    ['three intervals', 100, (n) => 300 + n],
    ['two seconds', 1000, (n) => 2000 + n / 10],
    ['10,000 keys', 1000, (n) => 0.05 * distinct(10_000, n) + n / 1000],
    ['10,000 keys, at a short interval', 100, (n) => 0.05 * distinct(10_000, n) + n / 1000],
    ['100,000 keys', 1000, (n) => 0.02 * distinct(100_000, n) + n / 1000],
  ])('is spread as well as by four-second batches: %s', (_, interval, cost) => {
    for (const run of noisyRuns({ interval, cost })) {
      expect(throughput(run)).toBeGreaterThan(0.95 * throughputAt(4000, cost));
    }
  });

  test.each([5000, 16_000])('of %d ms is under half of the time', (fixed) => {
    for (const run of noisyRuns({ cost: (n) => fixed + n / 10 })) {
      expect(throughput(run)).toBeGreaterThan(5);
      expect(least(run, 'limit')).toBeGreaterThan(50);
    }
  });

  test.each<[string, Model]>([
    ['at once', (n, batch) => n + (batch > 50 ? 2000 : 0)],
    ['little by little', (n, batch) => n + Math.min(10 * batch, 2000)],
  ])('is noticed when it comes %s', (_, cost) => {
    for (const run of noisyRuns({ cost, batches: 400 })) expect(throughput(run.slice(200))).toBeGreaterThan(0.5);
  });

  test('is forgotten when it goes', () => {
    const run = simulate({ cost: (n, batch) => n + (batch < 50 ? 1000 : 0) });
    expect(peak(run.slice(100), 'milliseconds')).toBeLessThan(1100);
  });

  test('is learnt from empty batches', () => {
    const arrivals = (batch: number): number => (batch < 3 ? 0 : Infinity);
    expect(sizes(simulate({ cost: (n) => 5000 + n / 10, arrivals })).slice(3, 5)).toEqual([10_000, 33_333]);
  });
});

describe('a fast pipeline', () => {
  test.each([
    [0, 0],
    [800, 0],
    [300, 0.05],
    [800, 0.05],
    [3500, 0.05],
  ])('drains 10 million records at full speed, with %d ms of warm-up and %d ms a key', (warmUp, perKey) => {
    const cost: Model = (n, batch) => (batch === 0 ? warmUp : 0) + 20 + perKey * distinct(10_000, n) + n / 1000;
    const run = simulate({ cost, arrivals: (batch) => (batch === 0 ? 1e7 : 0) }).filter(({ records }) => records > 0);
    // The wait for the first tick, and the fixed costs of the ramp.
    expect(run.at(-1)!.ended).toBeLessThan(3500 + warmUp + 1e7 / throughputAt(4000, cost));
  });

  test('grows twentyfold, up to four seconds', () => {
    expect(sizes(simulate({ cost: (n) => n / 1000, batches: 3 }))).toEqual([10_000, 200_000, 4e6]);
  });

  test('grows quickly past a fixed cost', () => {
    expect(sizes(simulate({ cost: (n) => 800 + n / 1000, batches: 3 }))).toEqual([10_000, 100_000, 1e6]);
  });

  test('stops at the maximum', () => {
    expect(new Set(sizes(simulate({ cost: (n) => n / 1000, most: 5000 })))).toEqual(new Set([5000]));
  });
});

describe('a change of pace', () => {
  test.each<[string, Model]>([
    ['every tenth batch is five times as dear', (n, batch) => n * (batch % 10 === 9 ? 5 : 1)],
    ['every tenth batch takes three seconds more', (n, batch) => n + (batch % 10 === 9 ? 3000 : 0)],
    ['there is one long pause', (n, batch) => n + (batch === 150 ? 20_000 : 0)],
  ])('causes no wild swings when %s', (_, cost) => {
    for (const run of noisyRuns({ cost })) expect(swing(run.slice(100))).toBeLessThan(3);
  });

  test('does not mistake a pause in the trial batch for a fixed cost', () => {
    const trial = simulate({ cost: (n) => n }).findIndex(({ milliseconds }) => milliseconds < 200);
    const run = simulate({ cost: (n, batch) => n + (batch === trial ? 5000 : 0) });
    expect(peak(run.slice(trial + 1), 'milliseconds')).toBeLessThan(1100);
  });

  test.each([10, 0.1])('is followed within four batches when the sink takes %d times as long', (factor) => {
    for (const run of noisyRuns({ cost: (n, batch) => n * (batch < 150 ? 1 : factor) })) {
      expect(peak(run.slice(154), 'milliseconds')).toBeLessThan(2000);
      expect(mean(run.slice(154, 160), 'milliseconds')).toBeGreaterThan(400);
    }
  });

  test.each([0, 10])('gives a burst a bounded batch after a quiet time of %d records a batch', (trickle) => {
    const arrivals = (batch: number): number => (batch === 0 ? 100_000 : batch < 299 ? trickle : 1e9);
    for (const run of noisyRuns({ cost: (n) => 5 + n, arrivals })) {
      expect(run.at(-1)!.records).toBeGreaterThan(500);
      expect(run.at(-1)!.records).toBeLessThan(1500);
    }
  });

  test('leaves room for a burst after a pause in a trickle', () => {
    const run = simulate({ cost: (_, batch) => (batch === 5 ? 30_000 : 50), arrivals: () => 3 });
    expect(least(run, 'limit')).toBe(1000);
  });
});

describe('memory', () => {
  const cost: Model = (n) => n / 1000;

  test('that grows with the records is held to 64 MiB', () => {
    expect(sizes(simulate({ cost, held: (n) => n * MIB, batches: 4 }))).toEqual([10_000, 64, 64, 64]);
    expect(peak(simulate({ cost, held: (n) => n * 1000 }), 'heldBytes')).toBeLessThanOrEqual(64 * MIB);
  });

  test.each([60, 100, 200])('that is a constant %d MiB does not keep batches small', (constant) => {
    const run = simulate({ cost, held: () => constant * MIB });
    expect(least(run, 'limit')).toBeGreaterThan(3000);
    expect(throughput(run.slice(40))).toBeGreaterThan(950);
  });

  test('that is constant does not trap a pipeline that starts with one record', () => {
    const run = simulate({ cost, held: () => 100 * MIB, arrivals: (batch) => (batch === 0 ? 1 : Infinity) });
    expect(run[3]!.limit).toBeGreaterThanOrEqual(1000);
  });

  test('has its budget on top of a constant part', () => {
    const run = simulate({ cost, held: (n) => 100 * MIB + n * 1000 });
    expect(peak(run, 'heldBytes') / MIB).toBeCloseTo(164, 0);
  });

  test('is back within the budget one batch after records get larger', () => {
    const run = simulate({ cost, held: (n, batch) => n * (batch < 20 ? 1000 : 10_000) });
    expect(peak(run.slice(21), 'heldBytes')).toBeLessThanOrEqual(64 * MIB);
  });

  test('that a window carries over from earlier batches stays bounded', () => {
    const window: number[] = [];
    const held: Model = (n, batch) => {
      window[batch % 10] = n * 1000;
      return window.reduce((total, bytes) => total + bytes);
    };
    const run = simulate({ cost, held, batches: 2000 });
    expect(peak(run, 'heldBytes')).toBeLessThan(256 * MIB);
    expect(least(run, 'limit')).toBeGreaterThan(500);
  });

  test.each([
    ['foreachRDD', (stream) => stream.foreachRDD(() => {})],
    ['foreachPartition', (stream) => stream.foreachPartition(() => {})],
    ['a shared stream', (stream) => [stream.count().foreachRDD(() => {}), stream.count().foreachRDD(() => {})]],
  ])('that %s keeps is counted', async (_, declare) => {
    const limits: number[] = [];
    const large = 'x'.repeat(100_000);
    const ssc = testContext();
    declare(ssc.stream(logSource([range(10_001).fill(large)], { plan: (limit) => limits.push(limit) })));
    await ssc.runUntilCaughtUp();
    expect(limits).toEqual([10_000, 670]);
  });
});
