// What the specification says that each operator gives, worked out from the whole history in plain arrays.
import { copy, fixedPairs, functionsOf, initialPairs, INTERVAL, nothing, show, valueOf, ZERO_TIME } from './records.js';

function groups(pairs): [any, any[]][] {
  const byKey = new Map();
  for (const [key, value] of pairs) {
    if (!byKey.has(show(key))) byKey.set(show(key), [key, []]);
    byKey.get(show(key))[1].push(value);
  }
  return [...byKey.values()];
}

const valuesFor = (key, pairs) => pairs.filter(([other]) => show(other) === show(key)).map(([, value]) => value);
const cogroup = (left, right) =>
  groups([...left, ...right]).map(([key]) => [key, [valuesFor(key, left), valuesFor(key, right)]]);
const mapValues = (pairs, fn) => pairs.map(([key, value]) => [key, fn(value)]);
const sumByKey = ({ f, records }) => mapValues(groups(records), f.sum);
const countByKey = ({ records }) => mapValues(groups(records), (values) => valueOf(values.length));
const bumped = ({ f, records }) => records.map(f.bumpPair);
const unchanged = ({ records }) => records;
const total = (f, records) => f.fromTotal(f.sum(records.map(([, value]) => value)));

const join =
  (keepsLeft: boolean, keepsRight: boolean) =>
  ({ f, records, other }) =>
    cogroup(records, other).flatMap(([key, [left, right]]) => {
      const lefts = left.length === 0 && keepsRight ? [undefined] : left;
      const rights = right.length === 0 && keepsLeft ? [undefined] : right;
      return lefts.flatMap((a) => rights.map((b) => [key, f.fromSides([a, b])]));
    });

function reduceByKeyAndWindow({ node, f, records, everSeen }) {
  const keys = groups(node.inverse ? everSeen() : records).map(([key]) => key);
  const pairs = keys.map((key) => [key, valuesFor(key, records).reduce(f.add, nothing())]);
  return node.filter ? pairs.filter(f.keeps) : pairs;
}

function updateStateByKey({ node, f, records, time, memory, totals }) {
  const calls = cogroup(records, memory.state ?? (node.initial ? initialPairs(node.seed) : []));
  totals.sum += calls.length;
  memory.state = calls
    .map(([key, [values, [state]]]) => [key, f.update(values, state, key, time)])
    .filter(([, state]) => state !== undefined);
  return memory.state;
}

function mapWithState({ node, f, records, time, memory }) {
  const initial = node.initial ? initialPairs(node.seed) : [];
  const cells = (memory.cells ??= new Map(initial.map(([key, state]) => [show(key), { key, state, seen: time }])));
  const call = (cell, value, isTimingOut: boolean) => {
    const state = {
      isTimingOut,
      get exists() {
        return cell.state !== undefined;
      },
      get: () => cell.state,
      update: (next) => (cell.state = next),
      remove: () => (cell.state = undefined),
    };
    return f.track(cell.key, value, state, time);
  };
  const outputs = records.map(([key, value]) => {
    cells.set(show(key), { key, state: cells.get(show(key))?.state, seen: time });
    return call(cells.get(show(key)), value, false);
  });
  for (const [name, cell] of cells) {
    const expired = node.timeout !== undefined && cell.seen < time - node.timeout;
    if (expired && cell.state !== undefined) outputs.push(call(cell, undefined, true));
    if (expired || cell.state === undefined) cells.delete(name);
  }
  memory.snapshots ??= {};
  memory.snapshots[time] = [...cells.values()].map(({ key, state }) => [key, copy(state)]);
  return outputs.filter((output) => output !== undefined);
}

function accumulate({ records, totals }) {
  for (const [key, { n }] of records) {
    totals.sum += n;
    totals.byKey[show(key)] = (totals.byKey[show(key)] ?? 0) + 1;
  }
  return records;
}

const RULES = {
  map: bumped,
  rekey: ({ f, records }) => records.map(f.rekey),
  filter: ({ f, records }) => records.filter(f.keeps),
  flatMap: ({ f, records }) => records.flatMap(([key, value]) => f.spread(value).map((each) => [key, each])),
  mapValues: bumped,
  flatMapValues: (batch) => RULES.flatMap(batch),
  mapAsync: bumped,
  mapPartitions: bumped,
  glom: unchanged,
  repartition: unchanged,
  accumulate,
  union: ({ records, other }) => [...records, ...other],
  unionOfMany: ({ records, other }) => [...records, ...other, ...records],
  count: ({ f, records }) => [f.fromCount(records.length)],
  reduce: ({ f, records }) => (records.length > 0 ? [total(f, records)] : []),
  countByValue: countByKey,
  reduceByKey: sumByKey,
  combineByKey: sumByKey,
  groupByKey: sumByKey,
  cogroup: ({ f, records, other }) => mapValues(cogroup(records, other), f.fromGroups),
  join: join(false, false),
  leftOuterJoin: join(true, false),
  rightOuterJoin: join(false, true),
  fullOuterJoin: join(true, true),

  transformLazily: (batch) => mapValues(sumByKey(batch), (value) => batch.f.bump(value, batch.time)),
  transformByCount: ({ f, records }) => mapValues(records, (value) => f.bump(value, records.length)),
  transformAndAccumulate: (batch) => RULES.transformByCount({ ...batch, records: accumulate(batch) }),
  transformByCollect: sumByKey,
  transformCollectedAndAccumulate: accumulate,
  transformByReduce: (batch) => RULES.reduce(batch),
  transformByTop({ f, records }) {
    const largest = records.map(([, { n }]) => n).sort((a, b) => b - a);
    return largest.slice(0, 2).map(f.fromCount);
  },
  transformByPeek: ({ f, records }) => [f.fromCount(records.length > 0 ? 1 : 0)],
  transformSometimes: ({ node, records, tick }) => (tick % 3 === 0 ? fixedPairs(node.seed) : records),
  transformDistinct: ({ node, records }) => groups(records).map(([key]) => [key, valueOf(node.seed)]),
  transformSorted: ({ records }) => records.toSorted((a, b) => a[1].n - b[1].n),
  transformWith: (batch) => (batch.other.length % 2 === 0 ? RULES.union(batch) : RULES.leftOuterJoin(batch)),
  transformOfMany: (batch) => sumByKey({ ...batch, records: RULES.union(batch) }),

  window: unchanged,
  countByWindow: ({ f, records, everSeen }) => (everSeen().length > 0 ? [f.fromCount(records.length)] : []),
  countByValueAndWindow: countByKey,
  reduceByWindow: ({ node, f, records, everSeen }) =>
    (node.inverse ? everSeen() : records).length > 0 ? [total(f, records)] : [],
  groupByKeyAndWindow: sumByKey,
  reduceByKeyAndWindow,
  updateStateByKey,
  mapWithState,
  stateSnapshots: ({ parentMemory, time }) => parentMemory.snapshots[time],
};

/** `batches[node][tick]` for the ticks at which a node fires, and the accumulators after the last tick. */
export function predict({ nodes, outputs }, lastTick: number) {
  const batches = nodes.map(() => ({}));
  const memories = nodes.map(() => ({}));
  const totals = { sum: 0, byKey: {} };

  /** The parent's records in (tick - length, tick]. */
  function covered({ parents: [parent], length = 1 }, tick: number) {
    const records: any[] = [];
    for (let at = tick - length + 1; at <= tick; at++) records.push(...(batches[parent][at] ?? []));
    return mapValues(records, copy);
  }

  function batchOf(node, index: number, tick: number) {
    if (node.op === 'source') return node.splitsAt(tick).flat();
    const firings = [...Object.keys(batches[index]).map(Number), tick];
    return RULES[node.op]({
      node,
      tick,
      totals,
      time: ZERO_TIME + tick * INTERVAL,
      f: functionsOf({ seed: node.seed, shared: true }),
      records: covered(node, tick),
      other: node.parents.length > 1 ? batches[node.parents[1]][tick] : fixedPairs(node.seed),
      everSeen: () => firings.flatMap((at) => covered(node, at)),
      memory: memories[index],
      parentMemory: memories[node.parents[0]],
    });
  }

  for (let tick = 1; tick <= lastTick; tick++) {
    for (const [index, node] of nodes.entries()) {
      if (tick % node.slide === 0) batches[index][tick] = batchOf(node, index, tick);
    }
  }
  for (const { node, kind } of outputs) {
    if (kind.startsWith('foreach')) totals.sum += Object.values(batches[node]).flat().length;
  }
  return { batches, totals };
}
