import { expect, test, vi } from 'vitest';
import { emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, testContext } from './support/contexts.js';

test('an RDD says what its batch reads from the sources that it comes from', async () => {
  const ssc = testContext();
  const [a, b] = ['a', 'b'].map((id, n) => ssc.stream(logSource([range(n + 1)], { description: id }), { id }));
  const seen: Record<string, unknown> = {};
  a.countByValue().foreachRDD((rdd) => {
    (rdd.sources[0].splits as any)[0].until = 99;
    seen.shuffled = rdd.map(String).sources;
  });
  batchesOf(
    a.transformWith(b, (left, right) => {
      Object.assign(seen, { right: right.sources, both: left.union(right, left).sources });
      return left;
    }),
  );
  await ssc.runUntilCaughtUp();
  const [ofA, ofB] = ['a', 'b'].map((id, n) => ({ id, kind: 'log', splits: [{ p: 0, from: 0, until: n + 1 }] }));
  expect(seen).toEqual({ shuffled: [ofA], right: [ofB], both: [ofA, ofB] });
  expect(ssc.parallelize([1]).sources).toEqual([]);
});

test('fixed splits are read by each action, with no start, and every connection is closed', async () => {
  let [opened, closed] = [0, 0];
  const source = logSource([range(10), range(10, 10)], { open: () => opened++, close: () => closed++ });
  const ssc = testContext();
  const rdd = ssc.readSplits(source, [
    { p: 1, from: 2, until: 7 },
    { p: 0, from: 0, until: 1 },
  ] as any);
  expect(opened).toBe(0);
  expect(await rdd.glom().collect()).toEqual([range(5, 12), [0]]);
  const failing = rdd.map((n) => (n === 16 ? JSON.parse('') : n)).count();
  expect((await failureOf(failing)).what).toContain('log 1 offset 6');
  expect([opened, closed]).toEqual([3, 3]);
  expect(await ssc.readSplits(source, []).collect()).toEqual([]);
});

test('a stream can be joined with fixed splits, which are then read once', async () => {
  let opened = 0;
  const ssc = testContext();
  const names = ssc.readSplits(logSource([[[1, 'one']]], { open: () => opened++ }), [
    { p: 0, from: 0, until: 1 },
  ] as any);
  const batches = batchesOf(ssc.queueStream([[[1, 'a']], [[1, 'b']]] as any).join(names as any));
  await ssc.runUntilCaughtUp();
  expect([batches.flat(), opened]).toEqual([
    [
      [1, ['a', 'one']],
      [1, ['b', 'one']],
    ],
    1,
  ]);
});

test.each([
  ['join', (stream, rdd) => stream.join(rdd)],
  ['a shuffling join', (stream, rdd) => stream.transform((own) => own.fullOuterJoin(rdd))],
  ['union', (stream, rdd) => stream.transform((own) => own.union(rdd))],
  ['initial state', (stream, initial) => stream.updateStateByKey(() => 1, { initial })],
])('a stop at once ends the reading of fixed splits for %s', async (_, use) => {
  const calls: string[] = [];
  const open = async ({ signal }) => ({
    async *read() {
      calls.push('read');
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      yield [];
    },
    close: async () => void calls.push('close'),
  });
  const ssc = testContext();
  batchesOf(use(ssc.queueStream([[[1, 'a']]]), ssc.readSplits({ kind: 'slow', description: '', open } as any, [0])));
  await ssc.start();
  await vi.waitUntil(() => calls.length > 0);
  await ssc.stop({ graceful: false });
  await expect.poll(() => calls).toEqual(['read', 'close']);
});

test('a failure to close fixed splits does not hide the failure to read them', async () => {
  const open = async () => ({ read: () => JSON.parse(''), close: () => Promise.reject(new Error('not closed')) });
  const rdd = testContext().readSplits({ kind: 'bad', description: '', open } as any, [0]);
  expect((await failureOf(rdd.count())).what).toContain('JSON');
});

test('a sink can see the sources of the program, and fixed ones once however often they are made', async () => {
  const [ssc, sink] = [testContext(), ledgerSink(emptyDatabase())];
  let sources!: () => any[];
  ssc
    .queueStream([[1], [2]])
    .transform(() => ssc.readSplits(logSource([]), []))
    .writeTo({ ...sink, open: (context) => ((sources = context.sources as any), sink.open(context)) });
  await ssc.runUntilCaughtUp();
  expect(sources().map(({ kind }) => kind)).toEqual(['queue', 'log']);
});
