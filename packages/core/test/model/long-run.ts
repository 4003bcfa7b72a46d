// Many keys of which few change in a batch, so that state is compacted bit by bit and never written whole.
import { seededRandom } from '../../../../test-support/scratch.js';
import { range } from '../support/connectors.js';
import { runThrough } from './lives.js';
import { INTERVAL, tickOf } from './records.js';

export const KEYS = 2100;
/** Makes the state several times the least that a batch rewrites. */
export const PADDING = 'x'.repeat(80);
const WINDOW = 20;
const TIMEOUT = 90;
const SNAPSHOT_EVERY = 25;

const keyOf = (id: number) => [id, `${id}`, [id]][id % 3];

/** A load of every key, then a trickle with lulls. An amount of 0 removes its key. */
function splitsFor(seed: number) {
  return (tick: number) => {
    if (tick === 1) return range(3).map((split) => range(KEYS / 3, (split * KEYS) / 3).map((id) => [keyOf(id), 1]));
    const random = seededRandom(seed * 10_000 + tick);
    const below = (limit: number) => Math.floor(random() * limit);
    const record = () => [keyOf(below(random() < 0.3 ? 20 : KEYS)), below(4)];
    return range(3).map(() => range(tick % 60 > 50 ? 0 : below(10)).map(record));
  };
}

const linesOf = (pairs) => pairs.map((pair) => JSON.stringify(pair)).sort();

/** Each is declared on the engine, and modelled by a Map from the key's JSON to its total. */
export const LONG_LIVED = {
  mapWithState: {
    declare: (stream, { timeout }) =>
      stream
        .mapWithState(
          (_key, amount, state) => {
            if (state.isTimingOut) return;
            if (amount > 0) state.update({ total: (state.exists ? state.get().total : 0) + amount, PADDING });
            else if (state.exists) state.remove();
          },
          timeout ? { timeout: TIMEOUT * INTERVAL } : {},
        )
        .stateSnapshots(),
    totals: (history, { timeout }) => totalsSinceRemoval(history, timeout ? TIMEOUT : Infinity),
  },
  updateStateByKey: {
    declare: (stream) =>
      stream.updateStateByKey((amounts, state) =>
        amounts.reduce(
          (last, amount) => (amount > 0 ? { total: (last?.total ?? 0) + amount, PADDING } : undefined),
          state,
        ),
      ),
    totals: (history) => totalsSinceRemoval(history, Infinity),
  },
  inverseWindow: {
    declare: (stream) =>
      stream
        .mapValues((total) => ({ total, PADDING }))
        .reduceByKeyAndWindow((a, b) => ({ total: a.total + b.total, PADDING }), WINDOW * INTERVAL, {
          inverse: (a, b) => ({ total: a.total - b.total, PADDING }),
        }),
    totals(history) {
      const totals = new Map<string, number>(history.flat().map(([name]) => [name, 0]));
      for (const [name, amount] of history.slice(-WINDOW).flat()) totals.set(name, totals.get(name) + amount);
      return totals;
    },
  },
};

function totalsSinceRemoval(history, timeout: number) {
  const [totals, seen] = [new Map(), new Map()];
  for (const [index, batch] of history.entries()) {
    for (const [name, amount] of batch) {
      // It timed out only if a batch in between found it idle for too long.
      const before = seen.get(name) < index - 1 - timeout ? 0 : (totals.get(name) ?? 0);
      totals.set(name, amount > 0 ? before + amount : 0);
      seen.set(name, index);
    }
  }
  return new Map([...totals].filter(([name, total]) => total > 0 && seen.get(name) >= history.length - 1 - timeout));
}

/** The state as it was written and as it should be, every so many ticks, and the store's size at each commit. */
export async function longRun({ operator, seed, timeout, compaction, ...scenario }) {
  const { declare, totals } = LONG_LIVED[operator];
  const splitsAt = splitsFor(seed);
  const rows = {};
  const sizes: Promise<any>[] = [];
  const onCommit = (store) => sizes.push(store.size());

  const { lastTick, strays } = await runThrough({ ...scenario, onCommit }, (ssc, { source, sink }) => {
    const state = declare(ssc.stream(source('amounts', splitsAt)), { timeout });
    if (compaction) state.checkpoint(compaction * INTERVAL);
    state
      .transform((rdd, time) => (tickOf(time) % SNAPSHOT_EVERY === 0 ? rdd : ssc.parallelize([], 1)))
      .mapValues(({ total }) => total)
      .writeTo(sink('totals', (records, { time }) => (rows[tickOf(time)] ??= []).push(...records)));
  });

  const history = range(lastTick, 1).map((tick) =>
    splitsAt(tick)
      .flat()
      .map(([key, amount]) => [JSON.stringify(key), amount]),
  );
  const snapshots = range(Math.floor(lastTick / SNAPSHOT_EVERY), 1).map((count) => {
    const tick = count * SNAPSHOT_EVERY;
    const expected = [...totals(history.slice(0, tick), { timeout })].map(([name, total]) => `[${name},${total}]`);
    return { tick, actual: linesOf(rows[tick] ?? []), expected: expected.sort() };
  });
  return { snapshots, strays, sizes: await Promise.all(sizes) };
}
