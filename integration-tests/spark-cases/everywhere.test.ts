import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, inject, onTestFinished, test } from 'vitest';
import { compare } from '../../packages/testing/test/support/spark-case.js';
import { CASES, reportAbsence } from '../../packages/testing/test/support/spark-program.js';
import { scratchDirectory } from '../../test-support/scratch.js';
import { REPOSITORY } from '../support/processes.js';

/** What each worker noted. */
async function notesOf(threads: number, processes: number) {
  const NOTES = scratchDirectory();
  const cluster = processes > 1 && { CLUSTER: inject('kafkaBrokers').join() };
  const env = { ...process.env, NOTES, NAME: `spark-${randomUUID()}`, ...cluster };
  const command = ['--import', 'tsx', join(import.meta.dirname, 'process.ts'), `${threads}`, `${processes}`];
  const runs = Array.from({ length: processes }, () =>
    promisify(execFile)(process.execPath, command, { cwd: REPOSITORY, env }),
  );
  onTestFinished(() => runs.forEach(({ child }) => child.kill('SIGKILL')));
  await Promise.all(runs);
  const linesOf = (name: string) => readFileSync(join(NOTES, name), 'utf8').trim().split('\n');
  return readdirSync(NOTES).map((name) => linesOf(name).map((line) => JSON.parse(line)));
}

/** Every partition of every batch, in order. */
const partitionsIn = (notes: any[][]) =>
  notes
    .flat()
    .filter(({ records }) => records !== undefined)
    .sort(
      (a, b) => a.index - b.index || a.kind.localeCompare(b.kind) || a.batch - b.batch || a.partition - b.partition,
    );

function expectSparksResults(partitions: any[]) {
  for (const [index, spark] of CASES!.entries()) {
    const batchesOf = (kind: string) => {
      const batches = new Map<number, unknown[]>();
      for (const each of partitions) {
        if (each.index !== index || each.kind !== kind || each.batch > spark.params.numBatches) continue;
        batches.set(each.batch, [...(batches.get(each.batch) ?? []), ...each.records]);
      }
      return batches;
    };
    const [output, state] = [batchesOf('output'), batchesOf('state')];
    const result = { numbers: [...output.keys()], records: [...output.values()], states: [[...state.values()]] };
    expect.soft(() => compare(spark, spark.params, result), `${spark.op}: ${spark.name}`).not.toThrow();
  }
}

if (CASES === undefined) {
  test.skip(reportAbsence(' on threads or in a cluster'));
} else {
  let alone: Promise<any[][]> | undefined;

  test.each([
    { name: 'one thread', threads: 1, processes: 1 },
    { name: 'two threads', threads: 2, processes: 1 },
    { name: 'three threads', threads: 3, processes: 1 },
    { name: 'a cluster of three processes', threads: 1, processes: 3 },
  ])("$name: every case has Spark's result, and the partitions that one thread has", async ({ threads, processes }) => {
    const workers = threads * processes;
    const onOne = await (alone ??= notesOf(1, 1));
    const notes = workers === 1 ? onOne : await notesOf(threads, processes);
    expectSparksResults(partitionsIn(notes));
    expect(partitionsIn(notes)).toEqual(partitionsIn(onOne));

    // Threads are new after a restart, so this counts the workers of each batch.
    const writersOf = (batch: number) =>
      notes.filter((own) => own.some((note) => note.batch === batch && note.records.length > 0)).length;
    expect([1, 4, 8].map(writersOf)).toEqual([workers, workers, workers]);
    expect(notes.filter((own) => !own.some(({ read }) => read > 0))).toHaveLength(0);
  });
}
