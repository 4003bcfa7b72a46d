import type { DStream, MapWithStateDStream, State, StreamingContext } from '@millrace/core';

export interface Params {
  numBatches: number;
  batchMs?: number;
  pairWith?: unknown;
  pairWith2?: unknown;
  partitions?: number;
  restartAfter?: number;
  checkpointEvery?: number;
  window?: number;
  slide?: number;
  timeout?: number;
  idleLimit?: number;
  offsets?: number[];
  initial?: [any, any][];
}

export interface Given {
  ssc: StreamingContext;
  input: DStream<any>;
  input2: DStream<any>;
  params: Params;
  /** A number of batches as a duration. */
  span(batches: number | undefined): any;
}

const add = (a: number, b: number) => a + b;
const subtract = (a: number, b: number) => a - b;
const sum = (values: number[]) => values.reduce(add, 0);

const shifted = ({ input, params }: Given) => [input, ...params.offsets!.map((by) => input.map((n) => n + by))];

const windowOf = ({ params, span }: Given): [number, number] =>
  (params.slide === undefined ? [span(params.window)] : [span(params.window), span(params.slide)]) as never;

const updating = ({ input, params }: Given, fn: (values: any[], state: any, key: any, time: number) => any) =>
  input.updateStateByKey(fn, { initial: params.initial });

const mapping = ({ input, params, span }: Given, fn: (key: any, value: any, state: State<number>) => any) =>
  input.mapWithState(fn, { initial: params.initial, timeout: span(params.timeout) });

const summing = (given: Given, emit: (key: string, total: number) => unknown) =>
  mapping(given, (key, value, state) => {
    const total = (state.exists ? state.get() : 0) + value;
    state.update(total);
    return emit(key, total);
  });

/** Each op of Spark's cases, written with the public API. */
export const OPS: Record<string, (given: Given) => DStream<any> | MapWithStateDStream<any, any, any>> = {
  'map.toString': ({ input }) => input.map(String),
  'flatMap.selfAndDouble': ({ input }) => input.flatMap((n) => [n, 2 * n]),
  'filter.even': ({ input }) => input.filter((n) => n % 2 === 0),
  glom: ({ input }) => input.glom(),
  'mapPartitions.sum': ({ input }) => input.mapPartitions((records) => [sum(records)]),
  count: ({ input }) => input.count(),
  countByValue: ({ input }) => input.countByValue(),
  'reduce.sum': ({ input }) => input.reduce(add),
  groupByKey: ({ input }) => input.groupByKey(),
  'reduceByKey.sum': ({ input }) => input.reduceByKey(add),
  'combineByKey.concat': ({ input }) =>
    input.combineByKey(
      (value) => String(value),
      (text, value) => text + String(value),
      (a, b) => a + b,
    ),
  'mapValues.sumPlus10': ({ input }) => input.reduceByKey(add).mapValues((n) => n + 10),
  'flatMapValues.sumAndPlus10': ({ input }) => input.reduceByKey(add).flatMapValues((n) => [n, n + 10]),

  union: ({ input, input2 }) => input.union(input2),
  'union.shifted': (given) => given.input.union(shifted(given)[1]),
  'contextUnion.shifted': (given) => given.ssc.union(shifted(given)),
  'contextTransform.union': (given) => given.ssc.transform(shifted(given), (rdds) => rdds.reduce((a, b) => a.union(b))),
  'transform.toString': ({ input }) => input.transform((rdd) => rdd.map(String)),
  'transformWith.join': ({ input, input2 }) => input.transformWith(input2, (a, b) => a.join(b)),
  cogroup: ({ input, input2 }) => input.cogroup(input2),
  join: ({ input, input2 }) => input.join(input2),
  leftOuterJoin: ({ input, input2 }) => input.leftOuterJoin(input2),
  rightOuterJoin: ({ input, input2 }) => input.rightOuterJoin(input2),
  fullOuterJoin: ({ input, input2 }) => input.fullOuterJoin(input2),

  'updateStateByKey.sum': (given) => updating(given, (values, total = 0) => total + sum(values)),
  'updateStateByKey.addBatchTime': (given) =>
    updating(given, (values, total = 0, _, time) => (values.length > 0 ? total + time : total)),
  'updateStateByKey.expire': (given) =>
    updating(given, (values, { total, idle } = { total: 0, idle: 0 }) => {
      if (values.length > 0) return { total: total + sum(values), idle: 0 };
      return idle + 1 === given.params.idleLimit ? undefined : { total, idle: idle + 1 };
    }).mapValues(({ total }) => total),
  'updateStateByKey.append': (given) => updating(given, (values, list = []) => [...list, ...values]),

  window: (given) => given.input.window(...windowOf(given)),
  'window.count': (given) => given.input.window(...windowOf(given)).count(),
  'reduceByWindow.sum': (given) => given.input.reduceByWindow(add, ...windowOf(given)),
  'reduceByWindow.inverse': (given) => given.input.reduceByWindow(add, ...windowOf(given), { inverse: subtract }),
  countByWindow: (given) => given.input.countByWindow(...windowOf(given)),
  countByValueAndWindow: (given) => given.input.countByValueAndWindow(...windowOf(given)),
  groupByKeyAndWindow: (given) => given.input.groupByKeyAndWindow(...windowOf(given)),
  'reduceByKeyAndWindow.sum': (given) => given.input.reduceByKeyAndWindow(add, ...windowOf(given)),
  'reduceByKeyAndWindow.inverse': (given) =>
    given.input.reduceByKeyAndWindow(add, ...windowOf(given), { inverse: subtract }),
  'reduceByKeyAndWindow.inverseFilter': (given) =>
    given.input.reduceByKeyAndWindow(add, ...windowOf(given), { inverse: subtract, filter: ([, n]) => n !== 0 }),
  'reduceByKeyAndWindow.countKeys': (given) =>
    given.input
      .reduceByKeyAndWindow(add, ...windowOf(given))
      .filter(([, n]) => n > 0)
      .count(),

  'mapWithState.emitSum': (given) => summing(given, (_, total) => total),
  'mapWithState.emitKeyTwice': (given) => summing(given, (key) => key + key),
  'mapWithState.emitPair': (given) => summing(given, (key, total) => [key, total]),
  'mapWithState.emitNothing': (given) => summing(given, () => undefined),
  'mapWithState.snapshots': (given) => summing(given, (_, total) => total).stateSnapshots(),
  'mapWithState.toggle': (given) =>
    mapping(given, (key, value, state) => {
      if (!state.exists) return void state.update(value);
      state.remove();
      return key;
    }),
  'mapWithState.timeoutFlattened': (given) =>
    mapping(given, (key, _, state) => (state.isTimingOut ? key : void state.update(1))),
};
