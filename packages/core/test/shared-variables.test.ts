import { describe, expect, test } from 'vitest';
import { emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, deployments, failureOf, outage, outputOf, testContext } from './support/contexts.js';

describe('an accumulator', () => {
  test('counts each record once through outages, crashes and partitions that a replay skips', async () => {
    const { checkpoint, clock } = deployments();
    const database = emptyDatabase();
    const run = async (commit?) => {
      const ssc = testContext({ checkpoint, clock, maxRecordsPerBatch: 20 });
      const seen = ssc.accumulator();
      ssc
        .stream(logSource([range(30), range(30)]))
        .filter(() => (seen.add(1), true))
        .writeTo(ledgerSink(database, { commit }));
      await ssc.runUntilCaughtUp().catch(() => undefined);
      return seen.value;
    };
    expect([await run(failAfterCommit(3)), await run(failAfterCommit(1, outage)), await run()]).toEqual([20, 60, 60]);
  });

  test('counts once however many actions there are, and however little they read', async () => {
    const ssc = testContext();
    const [inOutput, inTransform] = [ssc.accumulator(0, { id: 'a' }), ssc.accumulator(0, { id: 'b' })];
    const stream = ssc.queueStream([ssc.parallelize(range(10), 5)]);
    const seen: number[] = [];
    stream.foreachRDD(async (rdd) => {
      const counted = rdd.map(() => inOutput.add(1));
      await counted.take(1);
      seen.push(inOutput.value);
      await Promise.all([counted.count(), counted.union(counted).collect()]);
    });
    stream
      .transform(async (rdd) => {
        const counted = rdd.map(() => inTransform.add(1));
        return (await counted.isEmpty()) ? rdd : counted.union(counted);
      })
      .foreachPartition(() => {});
    await ssc.runUntilCaughtUp();
    expect([...seen, inOutput.value, inTransform.value]).toEqual([10, 10, 10]);
  });

  test('counts once in a parallelize that a transform gives to several outputs', async () => {
    const ssc = testContext();
    const seen = ssc.accumulator();
    const stream = ssc
      .queueStream([[1, 2]])
      .transform(async (rdd) => ssc.parallelize(await rdd.collect()).map(() => seen.add(1)));
    [stream, stream].forEach(batchesOf);
    await ssc.runUntilCaughtUp();
    expect(seen.value).toBe(2);
  });

  test('may merge other values, even by changing them, and has its total as soon as the context has started', async () => {
    const run = deployments();
    const declare = (ssc) =>
      ssc.accumulator(new Set(['first']), { merge: (a, b) => (b.forEach((item) => a.add(item)), b.clear(), a) });
    await run([['a'], ['b']], (stream, ssc) =>
      ((words) => stream.map((word) => words.add(new Set([word]))))(declare(ssc)),
    );
    const ssc = testContext({ checkpoint: run.checkpoint });
    const words = declare(ssc);
    batchesOf(ssc.queueStream([]));
    await ssc.start();
    words.value.clear();
    expect(words.value).toEqual(new Set(['first', 'a', 'b']));
  });

  test('is not dropped, or taken for another, unnoticed', async () => {
    const run = deployments();
    await run([[1]], (stream, ssc) => ((seen) => stream.map((n) => seen.add(n)))(ssc.accumulator()));
    expect((await failureOf(run([], (stream) => stream))).code).toBe('GRAPH_STATE_DROPPED');
    expect((await failureOf(run([], (stream, ssc) => (ssc.accumulator(), ssc.accumulator(), stream)))).fix).toContain(
      "{ id: 'accumulator-1' }",
    );
  });

  test('does not take over a total of another type', async () => {
    const run = deployments();
    const adding = (one) => (stream, ssc) =>
      ((all) => stream.map(() => all.add(one)))(ssc.accumulator(one, { id: 'n' }));
    await run([[1]], adding(1));
    expect((await failureOf(run([[1]], adding(1n)))).what).toContain('another kind');
  });

  test('refuses what it could not count', async () => {
    const ssc = testContext();
    expect((await failureOf(() => ssc.accumulator('errors'))).fix).toContain('accumulator(0, { id })');
    expect((await failureOf(() => ssc.accumulator().add(1))).code).toBe('ACCUMULATOR_OUTSIDE_BATCH');
    for (const bad of [undefined, NaN, '1', 1n]) {
      const error = await failureOf(
        outputOf([[bad]], (stream, own) => ((all) => stream.map((n) => all.add(n)))(own.accumulator())),
      );
      expect(error.what).toMatch(/index 0: accumulator at .* cannot add/);
    }
  });
});

describe('a broadcast', () => {
  const using =
    (values: string[], { id, fails }: any = {}) =>
    (stream, ssc) => {
      const broadcasts = values.map((value) => ssc.broadcast(new Map([['v', value]]), { id }));
      return stream.map(() => (fails ? JSON.parse('x') : broadcasts.map(({ value }) => value.get('v')).join()));
    };

  test.each([
    ['has its old value in a replay, and its new one after', using(['c', 'd']), ['a,b', 'c,d']],
    ["has its old value although the new one is another's", using(['b', 'b']), ['a,b', 'b,b']],
    ['may be reordered', using(['b', 'a']), ['b,a', 'b,a']],
    ['is not mistaken for another when one is added', using(['x', 'a', 'c']), ['x,a,c', 'x,a,c']],
    ['takes its new value at once under a new id', using(['c'], { id: 'fixed' }), ['c', 'c']],
  ])('%s', async (_, upgraded, expected) => {
    const run = deployments();
    await failureOf(run([[1]], using(['a', 'b'], { fails: true })));
    expect((await run([[2]], upgraded)).flat()).toEqual(expected);
    expect(await run.keys()).toHaveLength(1 + new Set(expected[1].split(',')).size);
  });

  test('reaches a joined dataset that is made from it, once the replay is over', async () => {
    const run = deployments();
    const build = (value) => (stream, ssc) => {
      const shared = ssc.broadcast(value);
      return stream
        .join(ssc.parallelize(['k']).map((key) => [key, shared.value]))
        .map(([, [, found]]) => (value === 'old' ? JSON.parse('x') : found));
    };
    await failureOf(run([[['k', 1]]], build('old')));
    expect(await run([[['k', 2]]], build('new'))).toEqual([['old'], ['new']]);
  });

  test('may be made while the pipeline runs', async () => {
    expect(
      await outputOf([[1]], (stream, ssc) =>
        stream.transform((rdd) => ((factor) => rdd.map((n) => n * factor.value))(ssc.broadcast(3))),
      ),
    ).toEqual([[3]]);
  });

  test('refuses a value that could not reach another worker', async () => {
    expect((await failureOf(() => testContext().broadcast(() => 1))).code).toBe('VALUE_UNSUPPORTED');
  });
});
