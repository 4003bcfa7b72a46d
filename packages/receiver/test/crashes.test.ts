import { memoryCheckpoint, MillraceError, type CheckpointStore, type Clock } from '@millrace/core';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { receiverSource } from '../src/index.js';
import { Batches, connectionTo, meddled, pipeline, range, type Meddle } from './harness.js';

/** Sleeping takes one turn of the event loop, so a seed fixes the whole history. */
function hastyClock(): Clock {
  let now = 1_000_000;
  return {
    now: () => now,
    sleep: (milliseconds) => new Promise((wake) => setImmediate(wake, void (now += Math.max(0, milliseconds)))),
  };
}

/** Counts to `total` from its position, over as many lives as it takes. */
function world(total: number, random: () => number) {
  const [store, batches, clock] = [memoryCheckpoint(), new Batches(), hastyClock()];
  const landed: string[] = [];
  let acknowledged = 0;
  let forgotten = 0;
  const source = receiverSource<number, number>(
    {
      async onStart(run) {
        run.setCaughtUp(false);
        let next = run.position ?? 0;
        forgotten += Math.max(0, acknowledged - next);
        while (next < total && !run.signal.aborted) {
          const records = range(Math.min(Math.floor(random() * 6), total - next), next);
          const position = (next += records.length);
          const stored = run.store(records, { position });
          if (random() < 0.6) await stored.then(() => (acknowledged = Math.max(acknowledged, position)));
        }
        run.stop();
      },
    },
    { maxBacklogBytes: 12_000, blockInterval: '1h' },
  );
  return {
    store,
    /** Whether it ran to the end. */
    async live(meddle: Meddle) {
      const noting = meddled(store, (act, { type, key }) =>
        act().then(() => void (type === 'write' && key.includes('block-') && landed.push(key))),
      );
      const options = {
        checkpoint: meddled(noting, meddle),
        batches,
        clock,
        maxRecordsPerBatch: 7,
        startTimeout: '1h',
      };
      return pipeline(source, options)
        .ssc.runUntilCaughtUp()
        .then(
          () => true,
          (error) => (expect(error.code).toBe('CRASH'), false),
        );
    },
    async check({ rewrites = false } = {}) {
      expect({ records: batches.records, changed: batches.changed, forgotten }).toEqual({
        records: range(total),
        changed: [],
        forgotten: 0,
      });
      if (!rewrites) expect(landed).toEqual([...new Set(landed)]);
      expect(await blocksIn(store)).toHaveLength(1);
    },
  };
}

const blocksIn = async (store: CheckpointStore) =>
  (await (await connectionTo(store)).list()).filter((key) => key.includes('block-'));

const untouched: Meddle = (act) => act();

/** After a crash nothing more lands. After an outage, or a lone failure, all does. */
function faultAt(step: number, lands: boolean, type: 'crash' | 'failure' | 'outage') {
  let steps = 0;
  const meddle: Meddle = async (act) => {
    const mine = steps++;
    if (mine < step || (mine > step && type !== 'crash')) return act();
    if (mine === step && lands) await act();
    throw new MillraceError('CRASH', 'Injected.', { retryable: type === 'outage' });
  };
  return { meddle, happened: () => steps > step };
}

test.each([
  ['crash', false],
  ['crash', true],
  ['failure', false],
  ['failure', true],
  ['outage', false],
  ['outage', true],
] as const)(
  'each record comes once, in order, after a %s at any write or removal (it lands: %s)',
  async (type, lands) => {
    for (let step = 0; ; step++) {
      const { live, check } = world(50, seededRandom(1));
      const fault = faultAt(step, lands, type);
      const finished = await live(fault.meddle);
      if (!fault.happened()) return expect(step).toBeGreaterThan(25);
      if (type === 'outage') expect(finished).toBe(true);
      expect(await live(untouched)).toBe(true);
      await check({ rewrites: type === 'outage' && lands });
    }
  },
);

test.each(range(25))(
  'each record comes once through many crashes, with removed files coming back (seed %i)',
  async (seed) => {
    const random = seededRandom(seed);
    const { live, check, store } = world(250, random);
    const connection = await connectionTo(store);
    const removed = new Map<string, Uint8Array>();
    let crashes = 0;
    for (; ; crashes++) {
      const { meddle } = faultAt(Math.floor(random() * 40), random() < 0.5, 'crash');
      const finished = await live(async (act, change) => {
        const bytes = change.type === 'remove' && change.key.includes('block-') && (await connection.read(change.key));
        if (bytes) removed.set(change.key, bytes);
        return meddle(act, change);
      });
      if (finished) break;
      const epoch = await connection.claim();
      for (const [key, bytes] of removed) if (random() < 0.1) await connection.write(epoch, key, bytes);
    }
    expect(crashes).toBeGreaterThan(2);
    await live(untouched);
    await check();
  },
);

test('a process that has been replaced can acknowledge nothing', async () => {
  const checkpoint = memoryCheckpoint();
  const runs: any[] = [];
  const source = receiverSource({ onStart: (run) => runs.push(run) });
  for (let i = 0; i < 2; i++) await pipeline(source, { checkpoint, batchInterval: '24d' }).ssc.start();
  await expect(runs[0].store([1])).rejects.toMatchObject({ code: 'FENCED' });
  expect(runs[0].signal.aborted).toBe(true);
});
