import { memoryCheckpoint } from '@millrace/core';
import { expect, test } from 'vitest';
import { emptyDatabase, failAfterCommit, ledgerSink, logSource } from './support/connectors.js';
import { failureOf, outage, testContext, tokenOf, virtualClock } from './support/contexts.js';

/** A part is written 'description' or 'description#id'. The description's first letter says which data it stands for. */
const parse = (part: string) => ({ data: part[0], description: part.split('#')[0], id: part.split('#')[1] });

function sourcesWorld() {
  const checkpoint = memoryCheckpoint();
  const logs = { a: ['a1'], b: ['b1', 'b2'], c: ['c1'] };
  return async (parts: string[], { crash = false, ...options } = {}) => {
    const ssc = testContext({ checkpoint, ...options });
    const read: string[] = [];
    for (const { data, description, id } of parts.map(parse)) {
      ssc.stream(logSource([logs[data]], { description }), { id }).foreachPartition((records) => {
        if (crash) throw new Error('crash');
        read.push(...records);
      });
    }
    await ssc.runUntilCaughtUp();
    return read;
  };
}

test.each([
  ['reordered', ['a', 'b'], ['b', 'a'], []],
  ['one added in front', ['b'], ['a', 'b'], ['a1']],
  ['one removed', ['a', 'b'], ['b'], []],
  ['ids added', ['a', 'b'], ['b#y', 'a#x'], []],
  ['ids removed', ['a#x', 'b#y'], ['b', 'a'], []],
  ['the only changed one', ['a', 'b'], ['b moved', 'a'], []],
  ['all changed, with ids', ['a#x', 'b#y'], ['b moved#y', 'a moved#x'], []],
  ['two alike, unchanged', ['a', 'a'], ['a', 'a'], []],
])('sources carry on when the program changes: %s', async (_, before, after, expected) => {
  const run = sourcesWorld();
  await run(before);
  expect(await run(after)).toEqual(expected);
});

test('a source that is removed and later put back carries on', async () => {
  const run = sourcesWorld();
  await run(['a', 'b']);
  await run(['a']);
  expect(await run(['a', 'c'])).toEqual(['c1']);
  expect(await run(['a', 'b', 'c'])).toEqual([]);
});

test.each([
  ['two changed at once', ['a', 'b'], ['b moved', 'a moved'], ['b moved#log-2', 'a moved#log-1']],
  ['a twin added', ['a'], ['a', 'a'], ['a#log-1']],
  ['an id changed', ['a#x'], ['a#y'], ['a#x']],
  ['changed, with its id dropped', ['a#x'], ['b'], ['a moved#x']],
  ['changed, with a new id', ['a'], ['a moved#x'], ['a moved#log-1']],
])('a doubtful match is refused, and the id that it names settles it: %s', async (_, before, after, mended) => {
  const run = sourcesWorld();
  await run(before);
  const refusal = await failureOf(run(after));
  expect(refusal.code).toBe('GRAPH_AMBIGUOUS');
  for (const { id } of mended.map(parse)) expect(refusal.fix).toContain(`{ id: '${id}' }`);
  expect(await run(mended)).toEqual([]);
});

test('an acknowledged doubtful source starts afresh', async () => {
  const run = sourcesWorld();
  await run(['a#x']);
  expect(await run(['a#y'], { acknowledge: [tokenOf(await failureOf(run(['a#y'])))] })).toEqual(['a1']);
});

test('a source that an unfinished batch reads cannot be removed silently', async () => {
  const checkpoint = memoryCheckpoint();
  const run = (both: boolean, acknowledge = []) => {
    const ssc = testContext({ checkpoint, acknowledge });
    ssc.stream(logSource([[1]])).foreachRDD(() => {}, { id: 'kept' });
    if (both) ssc.queueStream([[2]]).foreachPartition(() => Promise.reject(new Error('crash')));
    return ssc.runUntilCaughtUp();
  };
  await failureOf(run(true));
  const refusal = await failureOf(run(false));
  expect(refusal.code).toBe('GRAPH_SOURCE_REMOVED');
  await run(false, [tokenOf(refusal)]);
});

function outputsWorld() {
  const [checkpoint, clock] = [memoryCheckpoint(), virtualClock()];
  const databases = { a: emptyDatabase(), b: emptyDatabase(), c: emptyDatabase() };
  const run = (parts: string[], commit?) => {
    const ssc = testContext({ checkpoint, clock });
    const stream = ssc.stream(logSource([[1], [2]]));
    for (const { data, description, id } of parts.map(parse))
      stream.writeTo(ledgerSink(databases[data], { description, commit }), { id });
    return ssc.runUntilCaughtUp();
  };
  return { databases, run };
}

test.each([[['b', 'a']], [['c', 'b#y', 'a#x']], [['b', 'a moved']]])(
  'a half-written batch is finished exactly by outputs %j',
  async (after) => {
    const { databases, run } = outputsWorld();
    await failureOf(run(['a', 'b'], failAfterCommit(3)));
    await run(after);
    expect([databases.a.rows, databases.b.rows]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  },
);

test.each([true, false])('doubtful outputs that have ledgers are refused (half written: %s)', async (halfWritten) => {
  const { databases, run } = outputsWorld();
  if (halfWritten) await failureOf(run(['a', 'b'], failAfterCommit(3)));
  else await run(['a', 'b']);
  expect((await failureOf(run(['a moved', 'b moved']))).code).toBe('GRAPH_AMBIGUOUS');
  await run(['a moved#table-1', 'b moved#table-2']);
  expect([databases.a.rows, databases.b.rows]).toEqual([
    [1, 2],
    [1, 2],
  ]);
});

test.each([[['a']], [['a', 'c']]])(
  'a source whose position has passed to another is not read again unasked: %j',
  async (after) => {
    const run = sourcesWorld();
    await run(['a']);
    await run(['c']);
    expect((await failureOf(run(after))).code).toBe('GRAPH_AMBIGUOUS');
  },
);

test('taking out the output that fails does not lose its batch', async () => {
  const checkpoint = memoryCheckpoint();
  const run = (output, acknowledge = []) => {
    const ssc = testContext({ checkpoint, acknowledge });
    ssc.queueStream([]).foreachRDD(() => {});
    const stream = ssc.stream(logSource([[7, 8]]));
    if (output) stream.foreachPartition(output);
    return ssc.runUntilCaughtUp();
  };
  await failureOf(run(() => Promise.reject(new Error('crash'))));
  const refusal = await failureOf(run(undefined));
  expect(refusal.code).toBe('GRAPH_SOURCE_REMOVED');
  await run(undefined, [tokenOf(refusal)]);
  const written: number[] = [];
  await run((records) => written.push(...records));
  expect(written).toEqual([7, 8]);
});

test('a replay keeps its names and partitions when branches are swapped, a name is added, and so is a print', async () => {
  const checkpoint = memoryCheckpoint();
  const run = async (order: number[], name: string | undefined) => {
    const ssc = testContext({ checkpoint, name });
    const stored = {};
    const pairs = ssc.queueStream([[1, 2, 3, 4, 5, 6]]).map((n) => [n, n]);
    for (const partitions of order) {
      pairs
        .reduceByKey(Math.max, { partitions })
        .foreachPartition((records, id) => void (stored[String(id)] = records), { id: `in-${partitions}` });
    }
    pairs.foreachRDD(() => Promise.reject(new Error('crash')));
    for (let prints = name === undefined ? 1 : 2; prints > 0; prints--) pairs.print();
    expect((await failureOf(ssc.runUntilCaughtUp())).code).toBe('USER_CODE_FAILED');
    return stored;
  };
  const first = await run([2, 5], undefined);
  expect(Object.keys(first)).toHaveLength(7);
  expect(await run([5, 2], 'named')).toEqual(first);
});

test('a start that fails on a mistyped source leaves no trace', async () => {
  const checkpoint = memoryCheckpoint();
  const run = async (description: string, open?) => {
    const ssc = testContext({ checkpoint });
    const read: number[] = [];
    ssc.stream(logSource([[1]], { description, open })).foreachPartition((records) => read.push(...records));
    await ssc.runUntilCaughtUp();
    return read;
  };
  expect(await run('orders')).toEqual([1]);
  for (const error of [outage(), new Error('no such topic')])
    await failureOf(run('ordrs', () => Promise.reject(error)));
  expect(await run('orders')).toEqual([]);
});

test('an output may go back to an earlier description', async () => {
  const { databases, run } = outputsWorld();
  for (const description of ['a', 'a by another name', 'a']) await run([description]);
  expect(databases.a.rows).toEqual([1, 2]);
});

test('an output that was taken out with a batch half written carries on when it comes back', async () => {
  const { databases, run } = outputsWorld();
  await failureOf(run(['a', 'b'], failAfterCommit(1)));
  for (const outputs of [['b'], ['b'], ['a', 'b'], ['a', 'b']]) await run(outputs);
  expect([databases.a.rows, databases.b.rows]).toEqual([[1], [1, 2]]);
});
