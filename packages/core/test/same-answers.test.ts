// What a program could use to tell one worker from another gives the same answer on all, or one clear error.
import { memoryCheckpoint } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { logSource, range } from './support/connectors.js';
import { failureOf, sum } from './support/contexts.js';
import { runOn } from './support/workers.js';

const LOG = range(4).map((p) => range(3, p * 3));
const turns = async (count: number) => {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
};

/** The batches of the stream that `build` gives. */
async function outputOn(workers: number, build, options = {}) {
  const batches: unknown[] = [];
  await runOn(workers, options, (ssc, worker) => {
    build(ssc.stream(logSource(LOG)), ssc, worker).foreachRDD(async (rdd) => batches.push(await rdd.collect()));
  });
  return batches;
}

describe('a transform', () => {
  test.each([
    ['an operator', (rdd) => rdd.mapAsync(() => rdd.count()).collect()],
    ['foreach', (rdd) => rdd.foreach(() => rdd.count())],
    ['one partition', (rdd) => rdd.foreachPartition((_, { partition }) => partition === 1 && rdd.count())],
    [
      'a joined dataset',
      (rdd, ssc) =>
        rdd
          .map((n) => [n, n])
          .join(ssc.parallelize([1]).mapAsync(async (n) => [n, await rdd.count()]))
          .collect(),
    ],
  ])('may run an action inside %s only on one thread', async (_, act) => {
    const build = (stream, ssc) => stream.transform(async (rdd) => (await act(rdd, ssc), rdd));
    expect(await outputOn(1, build)).toEqual([range(12)]);
    expect((await failureOf(outputOn(3, build))).message).toMatch(
      /^ACTION_NESTED: transform at .*count\(\) was called/,
    );
  });

  test('may run actions at once, in branches, unawaited, and on a parallelize inside an operator', async () => {
    const build = (stream, ssc) =>
      stream.transform(async (rdd) => {
        void rdd.distinct().count();
        const branch = async (each) => [await each.count(), await each.repartition(2).reduce(sum)];
        const results = await Promise.all([branch(rdd), branch(rdd.filter((n) => n > 5)), rdd.take(4)]);
        const inner = await rdd.mapAsync((n) => ssc.parallelize(range(n)).count()).reduce(sum);
        return ssc.parallelize([...results, inner]);
      });
    for (const workers of [1, 3]) expect(await outputOn(workers, build)).toEqual([[[12, 66], [6, 51], range(4), 66]]);
  });

  const same = (rdd) => rdd;
  const after = (act) => async (rdd) => (await act(rdd), rdd);
  const sharing = (rdd) => ((once) => once.union(once))(rdd.distinct());

  test.each([
    ['an action more', same, after((rdd) => rdd.count()), 'it returned, but on worker 2 it called count() as action 1'],
    ['an action less', after((rdd) => rdd.count()), same, 'it called count() as action 1, but on worker 2 it returned'],
    ['another action', after((rdd) => rdd.count()), after((rdd) => rdd.collect()), 'called collect() as action 1'],
    ['another argument', after((rdd) => rdd.take(1)), after((rdd) => rdd.take(2)), 'other RDDs or arguments'],
    ['a shuffle more', same, (rdd) => rdd.repartition(4), 'other RDDs'],
    ['other partitions', (rdd) => rdd.repartition(2), (rdd) => rdd.repartition(3), 'other RDDs'],
    ['another function', (rdd) => rdd.map((n) => n + 1), (rdd) => rdd.map((n) => n - 1), 'other RDDs'],
    ['a shuffle that is not shared', sharing, (rdd) => rdd.distinct().union(rdd.distinct()), 'other RDDs'],
  ])('that has %s on one worker is stopped before any output', async (_, usual, odd, what) => {
    let outputs = 0;
    const error = await failureOf(
      runOn(3, {}, (ssc, worker) =>
        ssc
          .stream(logSource(LOG))
          .transform(worker === 2 ? odd : usual)
          .foreachPartition(() => outputs++),
      ),
    );
    expect([error.code, error.what, outputs]).toEqual(['TRANSFORM_DIFFERS', expect.stringContaining(what), 0]);
  });

  test('whose actions on two streams race into another order is stopped', async () => {
    const build = (stream, _, worker) =>
      stream.transformWith(stream.count(), async (...rdds) => {
        await Promise.all([0, 1].map((side) => turns(side === worker ? 0 : 3).then(() => rdds[side].count())));
        return rdds[0];
      });
    expect((await failureOf(outputOn(2, build))).code).toBe('TRANSFORM_DIFFERS');
  });

  test.each([0, 4])('cannot hide that an action failed on the record %i', async (bad) => {
    const build = (stream) =>
      stream.transform(async (rdd) => {
        const counting = rdd.map((n) => n === bad && JSON.parse('x')).count();
        await counting.catch(() => rdd.count());
        return rdd;
      });
    expect(await outputOn(1, build)).toEqual([range(12)]);
    expect((await failureOf(outputOn(3, build))).what).toMatch(/^transform at .* map at .* threw on log \d offset/);
  });

  test('visits each partition once, and goes on only when all have been visited', async () => {
    const visited: string[] = [];
    const counts: number[] = [];
    await outputOn(3, (stream, _, worker) =>
      stream.transform(async (rdd) => {
        await rdd.foreachPartition(async (records, id) => (await turns(10 * worker), visited.push(`${id} ${records}`)));
        counts.push(visited.length);
        return rdd;
      }),
    );
    expect(counts).toEqual([4, 4, 4]);
    expect(visited.sort()).toEqual(LOG.map((records, p) => `test/transform-1/1001000/${p} ${records}`));
  });
});

describe('an accumulator', () => {
  async function totalOn(workers: number, build) {
    let total;
    await outputOn(
      workers,
      (stream, ssc, worker) => {
        const own = ssc.accumulator();
        if (worker === 0) total = own;
        const table = () => ssc.parallelize(range(5), 5).map((n) => (own.add(1), [n, n]));
        return build({ stream, pairs: stream.map((n) => [n, n]), ssc, table, total: own });
      },
      { checkpoint: memoryCheckpoint() },
    );
    return total.value;
  }

  test.each<[string, (given) => unknown]>([
    ['a joined parallelize', ({ pairs, table }) => pairs.join(table())],
    ['a cogrouped one', ({ pairs, table }) => pairs.cogroup(table().cache())],
    ['one that is joined in a transform', ({ pairs, table }) => pairs.transform((rdd) => rdd.join(table()))],
    ['one that is shuffled in a transform', ({ pairs, table }) => pairs.transform(() => table().reduceByKey(sum))],
    ['an action on one', ({ pairs, table }) => pairs.transform(async (rdd) => (await table().count(), rdd))],
    [
      'one that is read, and then joined',
      ({ pairs, table }) =>
        pairs.transform(async (rdd) => {
          const both = table();
          await rdd.union(both).count();
          return rdd.join(both);
        }),
    ],
    ['initial state', ({ pairs, table }) => pairs.updateStateByKey(() => 1, { initial: table() })],
    ['a queued RDD', ({ ssc, table }) => ssc.queueStream([table()])],
    ['a queued RDD with a shuffle', ({ ssc, table }) => ssc.queueStream([table().groupByKey()])],
    [
      'a transform function',
      ({ stream, total }) => stream.transform(async (rdd) => (await rdd.count(), total.add(5), rdd)),
    ],
  ])('counts once in %s', async (_, build) => {
    expect([await totalOn(1, build), await totalOn(3, build)]).toEqual([5, 5]);
  });

  test('sums fractions to the same last digit', async () => {
    const terms = [1e16, 0.1, 0.2, 1, 0.3, -1e16, 1 / 3, 1e-9, 0.7, 3, 2 ** -60, -0.1];
    const build = ({ stream, total }) => stream.map((n) => total.add(terms[n]));
    const totals = await Promise.all([1, 2, 3, 4].map((workers) => totalOn(workers, build)));
    expect(new Set(totals).size).toBe(1);
    expect(totals[0]).toBeCloseTo(5.2 + 1 / 3 + 1e-9, 14);
  });

  test.each([1, 3])('shows foreachRDD and listeners what all %i workers have added', async (workers) => {
    const seen: string[] = [];
    await runOn(workers, {}, (ssc) => {
      const total = ssc.accumulator();
      const stream = ssc.stream(logSource(LOG));
      stream.foreachPartition((records) => total.add(records.length));
      stream.map(() => total.add(100)).foreachRDD((rdd) => rdd.foreach(() => seen.push(`rdd ${total.value}`)));
      for (const event of ['outputCompleted', 'batchCompleted'])
        ssc.on(event, () => seen.push(`${event} ${total.value}`));
    });
    expect([...new Set(seen)]).toEqual([
      'outputCompleted 12',
      'rdd 1212',
      'outputCompleted 1212',
      'batchCompleted 1212',
    ]);
  });

  test('has its final value on every worker once the pipeline has stopped', async () => {
    const totals: any[] = [];
    await outputOn(3, (stream, ssc) => {
      const total = ssc.accumulator();
      totals.push(total);
      return stream.map((n) => total.add(n));
    });
    expect(totals.map(({ value }) => value)).toEqual([66, 66, 66]);
  });
});

describe.each([
  [
    "an accumulator's value",
    (_, ssc) =>
      (
        (total) => () =>
          total.value
      )(ssc.accumulator()),
  ],
  ['slice()', (stream) => (stream.remember('1m'), () => stream.slice(0, Date.now()).length)],
])('%s', (_, declare) => {
  test.each([
    ['transform', (stream, read) => stream.transform(async (rdd) => (await rdd.count(), read(), rdd))],
    ["an operator, on the driver's partition", (stream, read) => stream.map((n) => (n === 0 && read(), n))],
    ["an operator, on another's partition", (stream, read) => stream.mapAsync(async (n) => (n === 4 && read(), n))],
    ['foreachPartition', (stream, read) => (stream.foreachPartition(read), stream)],
  ])('in %s works only on one thread', async (_, use) => {
    const build = (stream, ssc) => use(stream, declare(stream, ssc));
    expect(await outputOn(1, build)).toEqual([range(12)]);
    expect((await failureOf(outputOn(2, build))).code).toBe('DRIVER_ONLY');
  });
});

test('slice() gives the driver all partitions, and refuses another worker', async () => {
  const streams: any[] = [];
  let sliced;
  await runOn(2, {}, (ssc) => {
    const stream = ssc.stream(logSource(LOG)).remember('1m');
    streams.push(stream);
    stream.foreachRDD(async (_, time) => (sliced = await stream.slice(0, time)[0].glom().collect()));
  });
  expect(sliced).toEqual(LOG);
  expect((await failureOf(() => streams[1].slice(0, 1))).code).toBe('DRIVER_ONLY');
});

test.each([
  ['foreachRDD at', (stream) => stream],
  ['remember at', (stream) => stream.remember('1m').count()],
  ['ssc.remember()', (stream, ssc) => (ssc.remember('1m'), stream.count())],
])('a record that cannot be serialised fails %s in one way, whoever has it', async (name, use) => {
  const build = (odd: number) => (stream, ssc) =>
    use(
      stream.map((n) => (n === odd ? /x/ : n)),
      ssc,
    );
  expect(await outputOn(1, build(0))).toHaveLength(1);
  const [own, others] = [await failureOf(outputOn(2, build(0))), await failureOf(outputOn(2, build(4)))];
  expect(own.message).toBe(others.message);
  expect(own.message).toContain(`VALUE_UNSUPPORTED: ${name}`);
});

test('a queue may grow on the driver alone', async () => {
  const batches: unknown[] = [];
  await runOn(3, {}, (ssc) => {
    const queue = [[0], [1]];
    ssc.on('batchCompleted', () => batches.length === 1 && queue.push(ssc.parallelize(range(4), 4), [9]));
    const stream = ssc.queueStream(queue);
    stream.union(stream.repartition(2)).foreachRDD(async (rdd) => batches.push(await rdd.glom().collect()));
  });
  expect(batches).toEqual([
    [[0], [0], []],
    [[1], [1], []],
    [[0], [1], [2], [3], [0, 1], [2, 3]],
    [[9], [9], []],
  ]);
});

test('no output begins, and no stream of dead letters is computed, until the one before has ended everywhere', async () => {
  const steps: string[] = [];
  await runOn(4, {}, (ssc, worker) => {
    const slowly = (name: string, slow: number) => async () => {
      steps.push(name);
      await turns(worker === slow ? 30 : 0);
      steps.push(name);
      return [];
    };
    const connection = {
      write: async (_, chunks) => (await slowly('sink', 3)(), chunks.drain()),
      close: async () => {},
    };
    const open = async () => ({ ...connection, finishBatch: slowly('finish', 0) });
    const stream = ssc.stream(logSource(LOG));
    stream.foreachPartition(slowly('first', 2));
    stream.repartition(1).foreachRDD(slowly('rdd', 0));
    stream.writeTo({ kind: 'slow', description: 'slow', guarantee: 'idempotent', open });
    stream.foreachPartition(slowly('last', 1));
    const late = ssc.deadLetters().transform(async (rdd) => (await slowly('transform', 1)(), rdd));
    late.foreachPartition(slowly('letters', 0));
  });
  const order = steps.filter((name, index) => name !== steps[index - 1]);
  expect(order).toEqual(['first', 'rdd', 'sink', 'finish', 'last', 'transform', 'letters']);
});
