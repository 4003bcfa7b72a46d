// A case as a program. It needs no test runner, so that other threads and processes can load it.
import { existsSync, readFileSync } from 'node:fs';
import type { DStream, MapWithStateDStream } from '@millrace/core';
import { OPS, type Given, type Params } from './spark-ops.js';

const PATH = '../shared/spark-cases/cases.json';
const file = new URL(`../../../../${PATH}`, import.meta.url);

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

export const CASES: SparkCase[] | undefined = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;

/** Says that the cases are absent, and gives a name for the test that is skipped. */
export function reportAbsence(how = '') {
  const notice = `Spark's cases were NOT run${how}: there is no ${PATH}, relative to the repository`;
  // Not console, whose output a reporter may hide for a file that passes.
  process.stderr.write(`${notice}.\n`);
  return notice;
}

/** The case's output, and its state if it checks that. */
export function declareCase(spark: SparkCase, { ssc, input, input2, params }: Omit<Given, 'span'>, interval: number) {
  if (!Object.hasOwn(OPS, spark.op)) throw new Error(`There is no op '${spark.op}'.`);
  const span = (batches: number | undefined) => batches && batches * interval;
  if (params.pairWith !== undefined) input = input.map((record) => [record, params.pairWith]);
  if (params.pairWith2 !== undefined) input2 = input2.map((record) => [record, params.pairWith2]);
  const output: DStream<unknown> = OPS[spark.op]({ ssc, input, input2, params, span });
  if (params.checkpointEvery !== undefined) output.checkpoint(span(params.checkpointEvery)!);
  const stateful = output as MapWithStateDStream<unknown, unknown, unknown>;
  return { output, state: checksState(spark) ? stateful.stateSnapshots() : undefined };
}

export function cut(batch: unknown[] | null, pieces: number): unknown[][] {
  if (batch === null) return [];
  const edge = (piece: number) => Math.floor((piece * batch.length) / pieces);
  return Array.from({ length: pieces }, (_, piece) => batch.slice(edge(piece), edge(piece + 1)));
}

export function checksState({ expectedState, expectedSomeState, expectedFinalState }: SparkCase) {
  return [expectedState, expectedSomeState, expectedFinalState].some((state) => state !== undefined);
}
