// Each operator of a random program: how it is declared on a real DStream, and what the generator must know about it.
import { initialPairs, INTERVAL, show, spoil, tickOf, valueOf } from './records.js';

/** How much of a stream's order the specification fixes. The order of keys after a shuffle is the engine's own. */
export const [UNORDERED, ORDERED_BY_KEY, ORDERED] = [0, 1, 2];

// `gives`: the result's order, from the parents'. `folds`: the order that the trails of its result depend on.
// `growth`: records per key, from the parents'. `fresh`: its values are its own, even if its parent's are shared.
const narrow = { gives: (order) => order, folds: UNORDERED, growth: (left) => left };
const mapping = { ...narrow, fresh: true };
const regrouping = { ...narrow, gives: (order) => Math.min(order, ORDERED_BY_KEY) };
const byKey = { gives: () => ORDERED_BY_KEY, folds: ORDERED_BY_KEY, growth: () => 1 };
const counting = { ...byKey, folds: UNORDERED, fresh: true };
const toOne = { gives: () => ORDERED, folds: ORDERED, growth: () => 1 };
const uniting = { ...narrow, sides: 'stream', growth: (left, right) => 2 * left + right };
const joining = { ...mapping, sides: 'either', gives: () => UNORDERED, growth: (left, right) => left * right };
const windowed = { windowed: true, fresh: true };

const span = ({ length, slide, defaultSlide }) => [length * INTERVAL, ...(defaultSlide ? [] : [slide * INTERVAL])];
const keysOf = (stream) => stream.map(([key]) => key);
const valuesOf = (stream) => stream.map(([, value]) => value);
const inverse = ({ node, f }) => (node.inverse ? { inverse: f.subtract } : {});

function initial({ node, ssc }) {
  const pairs = initialPairs(node.seed);
  return node.initial ? { initial: node.initial === 'rdd' ? ssc.parallelize(pairs, 2) : pairs } : {};
}

/** What a stateful operator hands out is the consumer's to ruin, keys included. */
function spoiling(stream, { spoils }) {
  if (!spoils) return stream;
  return stream.map((pair) => {
    const kept = structuredClone(pair);
    spoil(pair);
    return kept;
  });
}

const counted = (accumulators) => (pair) => {
  accumulators?.sum.add(pair[1].n);
  accumulators?.byKey.add({ [show(pair[0])]: 1 });
  return pair;
};

async function byCount(rdd, f) {
  const count = await rdd.count();
  return rdd.mapValues((value) => f.bump(value, count));
}

const join = (name: string) => ({
  ...joining,
  declare: ({ stream, other, f, options }) => stream[name](other, options).mapValues(f.fromSides),
});

export const OPERATORS: Record<string, any> = {
  map: { ...mapping, declare: ({ stream, f }) => stream.map(f.bumpPair) },
  rekey: {
    ...mapping,
    gives: (order) => (order === ORDERED ? ORDERED : UNORDERED),
    declare: ({ stream, f }) => stream.map(f.rekey),
  },
  filter: { ...narrow, declare: ({ stream, f }) => stream.filter(f.keeps) },
  flatMap: {
    ...mapping,
    declare: ({ stream, f }) => stream.flatMap(([key, value]) => f.spread(value).map((each) => [key, each])),
  },
  mapValues: { ...mapping, declare: ({ stream, f }) => stream.mapValues((value) => f.bump(value)) },
  flatMapValues: { ...mapping, declare: ({ stream, f }) => stream.flatMapValues(f.spread) },
  mapAsync: {
    ...mapping,
    declare: ({ stream, node, f }) =>
      stream.mapAsync(
        async (pair) => {
          if (pair[1].n % 3 === 0) await new Promise(setImmediate);
          return f.bumpPair(pair);
        },
        { concurrency: 1 + (node.seed % 4) },
      ),
  },
  mapPartitions: { ...mapping, declare: ({ stream, f }) => stream.mapPartitions(async (all) => all.map(f.bumpPair)) },
  glom: { ...narrow, declare: ({ stream }) => stream.glom().flatMap((all) => all) },
  repartition: {
    ...narrow,
    gives: () => UNORDERED,
    declare: ({ stream, node }) => stream.repartition(1 + (node.seed % 5)),
  },
  accumulate: { ...narrow, declare: ({ stream, accumulators }) => stream.map(counted(accumulators)) },
  union: { ...uniting, declare: ({ stream, other }) => stream.union(other) },
  unionOfMany: { ...uniting, rereads: true, declare: ({ stream, other, ssc }) => ssc.union([stream, other, stream]) },
  count: { ...toOne, folds: UNORDERED, declare: ({ stream, f }) => stream.count().map(f.fromCount) },
  reduce: { ...toOne, declare: ({ stream, f }) => valuesOf(stream).reduce(f.add).map(f.fromTotal) },
  countByValue: {
    ...counting,
    declare: ({ stream, options }) => keysOf(stream).countByValue(options).mapValues(valueOf),
  },
  reduceByKey: { ...byKey, declare: ({ stream, f, options }) => stream.reduceByKey(f.add, options) },
  combineByKey: {
    ...byKey,
    fresh: true,
    declare: ({ stream, f, options }) =>
      stream
        .combineByKey(
          (value) => [value],
          (all, value) => (all.push(value), all),
          (all, more) => (all.push(...more), all),
          options,
        )
        .mapValues(f.sum),
  },
  groupByKey: {
    ...byKey,
    fresh: true,
    declare: ({ stream, f, options }) => stream.groupByKey(options).mapValues(f.sum),
  },
  cogroup: {
    ...joining,
    ...byKey,
    declare: ({ stream, other, f, options }) => stream.cogroup(other, options).mapValues(f.fromGroups),
  },
  join: join('join'),
  leftOuterJoin: join('leftOuterJoin'),
  rightOuterJoin: join('rightOuterJoin'),
  fullOuterJoin: join('fullOuterJoin'),

  transformLazily: {
    ...byKey,
    declare: ({ stream, f, options }) =>
      stream.transform((rdd, time) => rdd.reduceByKey(f.add, options).mapValues((value) => f.bump(value, time))),
  },
  transformByCount: { ...mapping, declare: ({ stream, f }) => stream.transform((rdd) => byCount(rdd, f)) },
  transformAndAccumulate: {
    ...mapping,
    declare: ({ stream, f, accumulators }) => stream.transform((rdd) => byCount(rdd.map(counted(accumulators)), f)),
  },
  transformByCollect: {
    ...byKey,
    declare: ({ stream, f, ssc }) =>
      stream.transform(async (rdd) => ssc.parallelize(await rdd.collect(), 3).reduceByKey(f.add)),
  },
  transformCollectedAndAccumulate: {
    ...narrow,
    declare: ({ stream, ssc, accumulators }) =>
      stream.transform(async (rdd) => ssc.parallelize(await rdd.collect()).map(counted(accumulators))),
  },
  transformByReduce: {
    ...toOne,
    declare: ({ stream, f, ssc }) =>
      stream.transform(async (rdd) => {
        const total = await rdd.values().reduce(f.add);
        return ssc.parallelize(total === undefined ? [] : [f.fromTotal(total)]);
      }),
  },
  transformByTop: {
    ...toOne,
    folds: UNORDERED,
    declare: ({ stream, f, ssc }) =>
      stream.transform(async (rdd) => {
        const largest = await rdd.top(2, ([, { n }]) => n);
        return ssc.parallelize(largest.map(([, { n }]) => f.fromCount(n)));
      }),
  },
  transformByPeek: {
    ...toOne,
    folds: UNORDERED,
    declare: ({ stream, node, f, ssc }) =>
      stream.transform(async (rdd) => {
        const any = node.seed % 2 ? (await rdd.take(1)).length : Number(!(await rdd.isEmpty()));
        return ssc.parallelize([f.fromCount(any)], 2);
      }),
  },
  transformSometimes: {
    ...narrow,
    declare: ({ stream, other }) => stream.transform((rdd, time) => (tickOf(time) % 3 === 0 ? other : rdd)),
  },
  transformDistinct: {
    ...counting,
    declare: ({ stream, node }) =>
      stream.transform((rdd) =>
        rdd
          .keys()
          .distinct()
          .map((key) => [key, valueOf(node.seed)]),
      ),
  },
  transformSorted: {
    ...narrow,
    declare: ({ stream, options }) => stream.transform((rdd) => rdd.sortBy(([, { n }]) => n, options)),
  },
  transformWith: {
    ...joining,
    sides: 'stream',
    fresh: false,
    declare: ({ stream, other, f }) =>
      stream.transformWith(other, async (left, right) =>
        (await right.count()) % 2 === 0 ? left.union(right) : left.leftOuterJoin(right).mapValues(f.fromSides),
      ),
  },
  transformOfMany: {
    ...byKey,
    sides: 'stream',
    declare: ({ stream, other, f, ssc }) => ssc.transform([stream, other], ([a, b]) => a.union(b).reduceByKey(f.add)),
  },

  window: {
    ...narrow,
    ...windowed,
    declare: ({ stream, node, options }) => stream.window(...span(node), options),
  },
  countByWindow: {
    ...toOne,
    ...windowed,
    folds: UNORDERED,
    declare: ({ stream, node, f }) => stream.countByWindow(...span(node)).map(f.fromCount),
  },
  countByValueAndWindow: {
    ...counting,
    ...windowed,
    declare: ({ stream, node, options }) =>
      spoiling(keysOf(stream).countByValueAndWindow(...span(node), options), node).mapValues(valueOf),
  },
  reduceByWindow: {
    ...toOne,
    ...windowed,
    takes: ['inverse'],
    declare: ({ stream, node, f }) =>
      valuesOf(stream)
        .reduceByWindow(f.add, ...span(node), inverse({ node, f }))
        .map(f.fromTotal),
  },
  groupByKeyAndWindow: {
    ...byKey,
    ...windowed,
    declare: ({ stream, node, f, options }) =>
      spoiling(stream.groupByKeyAndWindow(...span(node), options), node).mapValues(f.sum),
  },
  reduceByKeyAndWindow: {
    ...byKey,
    ...windowed,
    takes: ['inverse', 'filter'],
    declare({ stream, node, f, options }) {
      const all = { ...options, ...inverse({ node, f }), ...(node.filter && { filter: f.keeps }) };
      return spoiling(stream.reduceByKeyAndWindow(f.add, ...span(node), all), node);
    },
  },
  updateStateByKey: {
    ...byKey,
    fresh: true,
    takes: ['initial', 'compaction'],
    declare({ stream, node, f, ssc, options, accumulators }) {
      const update = (...given) => (accumulators?.sum.add(1), f.update(...given));
      return spoiling(stream.updateStateByKey(update, { ...options, ...initial({ node, ssc }) }), node);
    },
  },
  mapWithState: {
    ...regrouping,
    folds: ORDERED_BY_KEY,
    fresh: true,
    takes: ['initial', 'timeout', 'compaction'],
    declare: ({ stream, node, f, ssc, options }) =>
      stream.mapWithState(f.track, { ...options, ...initial({ node, ssc }), timeout: node.timeout }),
  },
  stateSnapshots: { ...counting, declare: ({ stream, node }) => spoiling(stream.stateSnapshots(), node) },
};
