import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { StreamingContext, type DeadLetter, type DStream } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';
import { expect, test } from 'vitest';
import { recordingLogger, scratchDirectory } from '../../../test-support/scratch.js';
import { failure } from './support/failure.js';
import { batchOf, treeOf, type Tree } from './support/output.js';

function project() {
  const root = scratchDirectory();
  const [logs, out] = [`${root}/logs`, `${root}/out`];
  mkdirSync(logs);
  function run(build: (lines: DStream<string>) => void, options = {}) {
    const checkpoint = `${root}/checkpoint`;
    const ssc = new StreamingContext({ batchInterval: 20, checkpoint, logger: recordingLogger(), ...options });
    build(ssc.stream(fileSource({ path: logs })));
    return ssc.runUntilCaughtUp();
  }
  return { logs, out, run };
}

function hits(status: number, count: number) {
  return `192.0.2.1 - - [01/Jan/2020:00:00:00 +0000] "GET / HTTP/1.1" ${status} 512\n`.repeat(count);
}

function totalsIn(out: string) {
  const totals: Record<string, number> = {};
  const text = Object.values(treeOf(out))
    .flatMap((batch) => Object.values(batch as Tree))
    .join('');
  for (const [, status, count] of text.matchAll(/^\((\d+),(\d+)\)$/gm))
    totals[status] = (totals[status] ?? 0) + Number(count);
  return totals;
}

test('access logs are counted once, however often the pipeline runs and the logs rotate', async () => {
  const { logs, out, run } = project();
  const count = () =>
    run(
      (lines) =>
        lines
          .map((line) => [line.split(' ')[8], 1])
          .reduceByKey((a, b) => a + b)
          .writeTo(fileSink({ prefix: `${out}/status` })),
      { maxRecordsPerBatch: 100, partitions: 2 },
    );
  writeFileSync(`${logs}/access.log.1`, hits(200, 300));
  writeFileSync(`${logs}/access.log`, hits(404, 7));
  await count();
  expect(totalsIn(out)).toEqual({ 200: 300, 404: 7 });
  await count();
  expect(totalsIn(out)).toEqual({ 200: 300, 404: 7 });

  appendFileSync(`${logs}/access.log`, hits(404, 1));
  renameSync(`${logs}/access.log.1`, `${logs}/access.log.2`);
  renameSync(`${logs}/access.log`, `${logs}/access.log.1`);
  writeFileSync(`${logs}/access.log`, hits(500, 2));
  await count();
  expect(totalsIn(out)).toEqual({ 200: 300, 404: 8, 500: 2 });
});

test('an empty batch is a directory with one empty part', async () => {
  const { out, run } = project();
  await run((lines) => lines.writeTo(fileSink({ prefix: `${out}/r` })));
  expect(Object.values(treeOf(out))).toEqual([batchOf('')]);
});

test("an error in the user's code names the file and the line, and the batch then runs again", async () => {
  const { logs, out, run } = project();
  const parse = (how: (line: string) => number) =>
    run((lines) => lines.map(how).writeTo(fileSink({ prefix: `${out}/r` })));
  writeFileSync(`${logs}/a`, '1\r\n2\r\n');
  await parse(JSON.parse);
  appendFileSync(`${logs}/a`, '3\r\nfour\r\n');
  await expect(parse(JSON.parse)).rejects.toEqual(failure('USER_CODE_FAILED', `${logs}/a, line 4:`));
  await parse(Number);
  expect(Object.values(treeOf(out))).toEqual([batchOf('1\n2\n'), batchOf('3\nNaN\n'), batchOf('')]);
});

function twoOutputs(prefix: string, suffix?: string) {
  return (lines: DStream<string>) => {
    lines.writeTo(fileSink({ prefix }));
    lines.map((line) => line.toUpperCase()).writeTo(fileSink({ prefix, suffix }));
  };
}

test('two outputs with one prefix are refused before either writes, at every start, until they differ', async () => {
  const { logs, out, run } = project();
  writeFileSync(`${logs}/a`, 'a\n');
  for (let start = 0; start < 2; start++) {
    await expect(run(twoOutputs(`${out}/r`))).rejects.toEqual(failure('FILE_PREFIX_SHARED', `${out}/r-TIME`));
    expect(treeOf(out)).toEqual({});
  }
  await run(twoOutputs(`${out}/r`, 'upper'));
  expect(Object.values(treeOf(out))).toEqual([batchOf('a\n'), batchOf('A\n')]);
});

test('with no checkpoint, two outputs with one prefix stop at the first batch', async () => {
  const { logs, out, run } = project();
  writeFileSync(`${logs}/a`, 'a\n');
  await expect(run(twoOutputs(`${out}/r`), { checkpoint: undefined })).rejects.toEqual(failure('FILE_OUTPUT_EXISTS'));
  expect(Object.values(treeOf(out))).toEqual([batchOf('a\n')]);
});

test('bad lines, and those that tryMap throws on, are dead letters with their line numbers and bytes', async () => {
  const logs = scratchDirectory();
  const path = `${logs}/a`;
  const [numbers, letters] = [[] as number[], [] as DeadLetter[]];
  const ssc = new StreamingContext({ batchInterval: 5, maxRecordsPerBatch: 100, logger: recordingLogger() });
  const padding = '0\n'.repeat(20_000);
  writeFileSync(path, Buffer.from(`1\r\n\xff\r\ntwo\n${padding}a\0\n3\nfour\n`, 'latin1'));
  ssc
    .stream(fileSource({ path: logs }))
    .filter((line) => line !== '0')
    .tryMap((line) => JSON.parse(line))
    .foreachPartition((records) => numbers.push(...records));
  ssc.deadLetters().foreachPartition((records) => letters.push(...records));
  await ssc.runUntilCaughtUp();
  expect(numbers).toEqual([1, 3]);
  const seen = letters.map(({ code, position, bytes }) => [code, position, bytes!.toString('latin1')]);
  expect(seen.toSorted((a, b) => a[1].line - b[1].line)).toEqual([
    ['FILE_NOT_UTF8', { path, line: 2 }, '\xff'],
    ['USER_CODE_FAILED', { path, line: 3 }, 'two'],
    ['FILE_LINE_BINARY', { path, line: 20_004 }, 'a\0'],
    ['USER_CODE_FAILED', { path, line: 20_006 }, 'four'],
  ]);
  expect(new Set(letters.map(({ time }) => time)).size).toBeGreaterThan(1);
});
