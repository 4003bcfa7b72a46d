import { expect } from 'vitest';
import { testStreams } from '../../src/index.js';
import type { Params } from './spark-ops.js';
import { checksState, cut, declareCase, type SparkCase } from './spark-program.js';

/** By batch number, from 1. */
export interface Crashes {
  after?: (batch: number) => boolean;
  during?: (batch: number) => boolean;
}

/** Runs a case and checks it. A field or a param that nothing has read fails it, since it was not honoured. */
export async function checkCase(given: SparkCase, crashes: Crashes = {}) {
  const [fields, unreadFields] = watched(given, 'name', 'source');
  const [params, unreadParams] = watched(fields.params);
  const result = await run(fields, params, crashes);
  compare(fields, params, result);
  expect([...unreadFields, ...unreadParams], 'what the case has and the runner does not know').toEqual([]);
}

function watched<T extends object>(object: T, ...ignored: string[]): [T, Set<string>] {
  const unread = new Set(Object.keys(object).filter((name) => !ignored.includes(name)));
  const get = (_: T, name: string) => (unread.delete(name), object[name as keyof T]);
  return [new Proxy(object, { get }), unread];
}

async function run(spark: SparkCase, params: Params, { after, during }: Crashes) {
  const interval = params.batchMs ?? 500;
  const snapshots: unknown[][] = [];
  const test = await testStreams(
    { input: [] as any[][], input2: [] as any[][] },
    ({ input, input2 }, ssc) => {
      const { output, state } = declareCase(spark, { ssc, input, input2, params }, interval);
      state?.foreachRDD(async (rdd, time) => (snapshots[time / interval - 1] = await rdd.collect()));
      return output;
    },
    { batchInterval: interval },
  );
  for (const name of ['input', 'input2'] as const) {
    for (const batch of spark[name] ?? []) test.input(name).feedPartitions(...cut(batch, params.partitions ?? 1));
  }

  const states: unknown[][] = [];
  for (let batch = 1; batch <= params.numBatches; batch++) {
    if (during?.(batch)) {
      await test.crash({ midBatch: true });
      await test.restore();
    } else {
      await test.advance();
    }
    if (batch === params.restartAfter) {
      await test.stop();
      await test.restore();
    }
    if (after?.(batch)) {
      await test.crash();
      await test.restore();
    }
    if (checksState(spark)) states.push(await test.state());
  }
  await test.stop();
  const batches = test.output().batches();
  return {
    numbers: batches.map(({ time }) => time / interval),
    records: batches.map(({ records }) => records),
    states: [snapshots, states],
  };
}

/** `states` has, for each way in which the state was looked at, what it was after each batch. */
export function compare(spark: SparkCase, params: Params, result: Awaited<ReturnType<typeof run>>) {
  const slide = params.slide ?? 1;
  const due = Array.from({ length: Math.floor(params.numBatches / slide) }, (_, index) => (index + 1) * slide);
  expect(result.numbers).toEqual(due);

  const records = spark.op === 'mapWithState.timeoutFlattened' ? [result.records.flat()] : result.records;
  const form = spark.ordered ? asList : asMultiset;
  expect(records.map(form)).toEqual(spark.expected.map(form));

  for (const states of result.states.map((batches) => batches.map(asMultiset))) {
    if (spark.expectedState) expect(states).toEqual(spark.expectedState.map(asMultiset));
    if (spark.expectedSomeState) expect(states).toContainEqual(asMultiset(spark.expectedSomeState));
    if (spark.expectedFinalState) expect(states.at(-1)).toEqual(asMultiset(spark.expectedFinalState));
  }
}

/** JSON writes the missing side of an outer join, which is undefined, as the cases do: null. */
const asList = (records: unknown[]) => records.map((record) => JSON.stringify(record));
const asMultiset = (records: unknown[]) => asList(records).sort();
