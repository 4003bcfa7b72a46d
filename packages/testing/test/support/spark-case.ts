import type { MapWithStateDStream } from '@millrace/core';
import { expect } from 'vitest';
import { testStreams } from '../../src/index.js';
import { OPS, type Params } from './spark-ops.js';

export interface SparkCase {
  name: string;
  source?: string;
  op: string;
  params: Params;
  input: (unknown[] | null)[];
  input2?: (unknown[] | null)[];
  expected: unknown[][];
  ordered: boolean;
  expectedState?: unknown[][];
  expectedSomeState?: unknown[];
  expectedFinalState?: unknown[];
}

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
  if (!Object.hasOwn(OPS, spark.op)) throw new Error(`There is no op '${spark.op}'.`);
  const interval = params.batchMs ?? 500;
  const span = (batches: number | undefined) => batches && batches * interval;
  const snapshots: unknown[][] = [];
  const test = await testStreams(
    { input: [] as any[][], input2: [] as any[][] },
    ({ input, input2 }, ssc) => {
      if (params.pairWith !== undefined) input = input.map((record) => [record, params.pairWith]);
      if (params.pairWith2 !== undefined) input2 = input2.map((record) => [record, params.pairWith2]);
      const stream = OPS[spark.op]({ ssc, input, input2, params, span });
      if (params.checkpointEvery !== undefined) stream.checkpoint(span(params.checkpointEvery)!);
      if (checksState(spark)) {
        (stream as MapWithStateDStream<unknown, unknown, unknown>)
          .stateSnapshots()
          .foreachRDD(async (rdd, time) => (snapshots[time / interval - 1] = await rdd.collect()));
      }
      return stream;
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
    snapshots,
    states,
  };
}

function cut(batch: unknown[] | null, pieces: number): unknown[][] {
  if (batch === null) return [];
  const edge = (piece: number) => Math.floor((piece * batch.length) / pieces);
  return Array.from({ length: pieces }, (_, piece) => batch.slice(edge(piece), edge(piece + 1)));
}

function checksState({ expectedState, expectedSomeState, expectedFinalState }: SparkCase) {
  return [expectedState, expectedSomeState, expectedFinalState].some((state) => state !== undefined);
}

function compare(spark: SparkCase, params: Params, result: Awaited<ReturnType<typeof run>>) {
  const slide = params.slide ?? 1;
  const due = Array.from({ length: Math.floor(params.numBatches / slide) }, (_, index) => (index + 1) * slide);
  expect(result.numbers).toEqual(due);

  const records = spark.op === 'mapWithState.timeoutFlattened' ? [result.records.flat()] : result.records;
  const form = spark.ordered ? asList : asMultiset;
  expect(records.map(form)).toEqual(spark.expected.map(form));

  for (const states of [result.snapshots.map(asMultiset), result.states.map(asMultiset)]) {
    if (spark.expectedState) expect(states).toEqual(spark.expectedState.map(asMultiset));
    if (spark.expectedSomeState) expect(states).toContainEqual(asMultiset(spark.expectedSomeState));
    if (spark.expectedFinalState) expect(states.at(-1)).toEqual(asMultiset(spark.expectedFinalState));
  }
}

/** JSON writes the missing side of an outer join, which is undefined, as the cases do: null. */
const asList = (records: unknown[]) => records.map((record) => JSON.stringify(record));
const asMultiset = (records: unknown[]) => asList(records).sort();
