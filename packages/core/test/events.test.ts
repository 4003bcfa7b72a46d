import { expect, test } from 'vitest';
import { emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, outage, testContext, virtualClock } from './support/contexts.js';

const NAMES = [
  'streamingStarted',
  'batchSubmitted',
  'batchStarted',
  'outputStarted',
  'outputCompleted',
  'batchCompleted',
  'batchFailed',
  'streamingStopped',
];

function eventsOf(ssc) {
  const events: any[] = [];
  for (const name of NAMES) ssc.on(name, (event) => events.push({ name, ...event }));
  return events;
}

test('a batch reports its records, its delays and the outputs that were due', async () => {
  const ssc = testContext({ clock: virtualClock(0) });
  const events = eventsOf(ssc);
  const numbers = ssc.stream(logSource([range(4), range(3)]), { id: 'numbers' }).union(ssc.queueStream([[1], [1, 1]]));
  numbers
    .filter((n) => n > 0)
    .foreachPartition((_, { partition }) => (ssc.clock.time += partition === 0 ? 1500 : 0), { id: 'slow' });
  numbers.window('2s', '2s').writeTo(ledgerSink(emptyDatabase()));
  await ssc.runUntilCaughtUp();
  const [first, second] = events.filter(({ name }) => name === 'batchCompleted');
  expect(first).toEqual({
    name: 'batchCompleted',
    time: 1000,
    replay: false,
    records: 8,
    sources: [
      {
        id: 'numbers',
        kind: 'log',
        records: 7,
        splits: [
          { p: 0, from: 0, until: 4 },
          { p: 1, from: 0, until: 3 },
        ],
      },
      { id: 'queue-1', kind: 'queue', records: 1, splits: [{ batch: 0, partition: 0 }] },
    ],
    outputs: [{ time: 1000, replay: false, id: 'slow', kind: 'foreachPartition', records: 6, processingTime: 1500 }],
    schedulingDelay: 0,
    processingTime: 1500,
    totalDelay: 1500,
  });
  expect(second).toMatchObject({
    records: 2,
    schedulingDelay: 500,
    totalDelay: 2000,
    outputs: [{ records: 2 }, { id: 'table-1', records: 10 }],
  });
});

test('a batch that is retried fails once and completes once', async () => {
  const ssc = testContext();
  const events = eventsOf(ssc);
  ssc.queueStream([[1]]).writeTo(ledgerSink(emptyDatabase(), { commit: failAfterCommit(1, outage) }));
  await ssc.runUntilCaughtUp();
  expect(
    events.map(({ name, replay, error }) => [name, replay ? 'again' : [], error?.code ?? []].flat().join(' ')),
  ).toEqual([
    'streamingStarted',
    'batchSubmitted',
    'batchStarted',
    'outputStarted',
    'batchFailed TEST_OUTAGE',
    'batchStarted again',
    'outputStarted again',
    'outputCompleted again',
    'batchCompleted again',
    'streamingStopped',
  ]);
});

test('the last event has the error that stopped the pipeline', async () => {
  const ssc = testContext();
  const events = eventsOf(ssc);
  batchesOf(ssc.queueStream([['x']]).map(JSON.parse));
  const error = await failureOf(ssc.runUntilCaughtUp());
  expect(events.slice(-2)).toMatchObject([
    { name: 'batchFailed', error },
    { name: 'streamingStopped', error },
  ]);
});

test('a listener that throws, rejects or hangs is logged at most, and one may stop the context or leave', async () => {
  const ssc = testContext();
  const batches = batchesOf(ssc.queueStream([[1], [2], [3]]));
  const once = () => {
    ssc.off('batchCompleted', once);
    throw new Error('thrown');
  };
  ssc.on('batchCompleted', once).on('batchStarted', () => new Promise(() => {}));
  ssc.on('streamingStarted', () => Promise.reject(new Error('rejected')));
  ssc.on('batchCompleted', () => batches.length === 2 && ssc.stop());
  await ssc.start();
  await ssc.awaitTermination();
  expect(batches).toEqual([[1], [2]]);
  expect(ssc.lines.join('\n').match(/A listener.*/g)).toEqual([
    'A listener for streamingStarted failed: rejected',
    'A listener for batchCompleted failed: thrown',
  ]);
});

test('a mistyped event is an error', async () => {
  expect((await failureOf(() => testContext().on('onBatchCompleted', () => {}))).fix).toBe(
    "Did you mean 'batchCompleted'?",
  );
});
