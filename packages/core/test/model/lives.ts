// Runs a pipeline to its end through faults, as one process after another on the same checkpoint.
import { emptyDatabase, ledgerSink, range } from '../support/connectors.js';
import { virtualClock } from '../support/contexts.js';
import { runOn } from '../support/workers.js';
import { Faults, watchedStore } from './faults.js';
import { INTERVAL, tickOf, ZERO_TIME } from './records.js';

const rescaling = (from: number, to: number) =>
  `a half-written batch goes from ${from === 1 ? 'one' : 'several'} to ${to === 1 ? 'one' : to > from ? 'more' : 'fewer'}`;

export const ALL_RESCALINGS = [rescaling(1, 2), rescaling(2, 1), rescaling(2, 3), rescaling(3, 2)];

/** Each plan takes one tick, so what a batch holds depends on neither timing nor faults. */
function scriptedSource(description: string, splitsAt, lastTick: number, life) {
  const connection = {
    firstPosition: async () => 0,
    async plan(position: number) {
      const tick = position + 1;
      const splits = range(splitsAt(tick).length).map((split) => ({ tick, split }));
      return { splits, position: tick, records: 1, caughtUp: tick >= lastTick };
    },
    async *read({ tick, split }) {
      const records = splitsAt(tick)[split];
      const size = Math.max(2, records.length >> 2);
      for (let at = 0; at < records.length; at += size) {
        life.pass('source read');
        yield records.slice(at, at + size);
      }
    },
    close: async () => {},
  };
  return { kind: 'script', description, open: async () => connection };
}

/**
 * `declare(ssc, world)` builds the pipeline on each worker. `lives` gives the workers and partitions of each process in
 * turn, and the tick, if any, at which it stops of its own accord.
 */
export async function runThrough({ ticks, lives, faults = new Faults(), options = {}, onCommit }: any, declare) {
  const [store, clock, database] = [await watchedStore(), virtualClock(), emptyDatabase()];
  let lastTick = 0;
  /** The workers of the life before, if it crashed in a batch that a sink had part of. */
  let interrupted: number | undefined;
  const rescalings: string[] = [];

  for (let count = 0; ; count++) {
    const { workers, partitions, stopsAt = ticks, downtime = 0 } = lives[count % lives.length];
    if (interrupted !== undefined && interrupted !== workers) rescalings.push(rescaling(interrupted, workers));
    let [tickWritten, tickCommitted] = [-1, -1];
    const life = faults.life();
    const until = count < lives.length ? Math.min(stopsAt, ticks) : ticks;
    const world = {
      life,
      source: (name: string, splitsAt) => scriptedSource(name, splitsAt, until, life),
      /** `stored` hears of each partition's rows at the moment they are committed. */
      sink: (description: string, stored, key?) =>
        ledgerSink(database, {
          description,
          key,
          commit: (apply, id) =>
            life.around('sink commit', () => {
              apply();
              tickWritten = tickOf(id.time);
              if (database.rows.length > 0) stored(database.rows.splice(0), id);
            }),
        }),
    };
    // Downtime makes late ticks, but never a gap that would be jumped.
    clock.time = ZERO_TIME + (lastTick === 0 ? 0 : lastTick + downtime) * INTERVAL;
    const checkpoint = store.seenBy(life);
    const settings = { batchInterval: INTERVAL, startTimeout: '1m', clock, checkpoint, partitions, ...options };
    let onDriver;
    await runOn(workers, settings, (ssc, worker) => {
      const declared = declare(ssc, world);
      if (worker > 0) return;
      onDriver = declared;
      ssc.on('batchStarted', ({ time }) => (lastTick = tickOf(time)));
      ssc.on('batchCompleted', () => ((tickCommitted = lastTick), onCommit?.(store)));
    }).catch((error) => {
      if (!life.crashed) throw error;
    });
    interrupted = tickWritten > tickCommitted ? workers : undefined;
    if (!life.crashed && lastTick >= ticks) return { onDriver, lastTick, rescalings, strays: await store.strays() };
  }
}
