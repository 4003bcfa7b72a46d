import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { memoryCheckpoint, StreamingContext } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';
import { expect, test } from 'vitest';
import { outage } from '../../../packages/core/test/support/contexts.js';
import { runOn } from '../../../packages/core/test/support/workers.js';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { failure } from './support/failure.js';
import { batchOf, treeOf, visibleIn, writer } from './support/output.js';

const FILES = ['a\n', 'b\n', 'c\n'];

/** What one machine has at the paths that the program names. */
function disk(files = FILES) {
  const root = scratchDirectory();
  const [logs, out] = [`${root}/logs`, `${root}/out`];
  for (const path of [logs, out]) mkdirSync(path);
  for (const [index, text] of files.entries()) writeFileSync(`${logs}/${index}`, text);
  return { logs, out };
}

const options = () => ({ checkpoint: memoryCheckpoint() });

test('a cluster refuses both until it is told that they are shared', async () => {
  const { logs, out } = disk();
  const cluster = { description: 'unused', checkpoint: memoryCheckpoint(), open: () => Promise.reject(new Error()) };
  const ssc = new StreamingContext({ name: 'files', batchInterval: 10, cluster });
  ssc.stream(fileSource({ path: logs })).writeTo(fileSink({ prefix: `${out}/r` }));
  await expect(ssc.start()).rejects.toEqual(failure('CONNECTOR_NOT_SHARED', `file (${logs}) and file (${out}/r-TIME)`));
});

test('three workers, each with an outage in the middle of its part, write a batch once and leave nothing else', async () => {
  const { logs, out } = disk();
  let outages = 0;
  await runOn(3, options(), (ssc, worker) => {
    const failInTurn = (line: string) => {
      if (outages !== worker) return line;
      outages++;
      throw outage();
    };
    ssc
      .stream(fileSource({ path: logs }))
      .map(failInTurn)
      .writeTo(fileSink({ prefix: `${out}/r` }));
  });
  expect([outages, Object.values(treeOf(out))]).toEqual([3, [batchOf(...FILES)]]);
});

test('a worker with another output directory is found out at the start', async () => {
  const [shared, odd] = [disk(), disk()];
  const running = runOn(3, options(), (ssc, worker) => {
    ssc
      .stream(fileSource({ path: shared.logs }))
      .writeTo(fileSink({ prefix: `${(worker === 2 ? odd : shared).out}/r` }));
  });
  await expect(running).rejects.toEqual(failure('FILE_NOT_SHARED', 'this worker does not find it'));
  expect([treeOf(shared.out), treeOf(odd.out)]).toEqual([{}, {}]);
});

test.each(['stop', 'skip'] as const)(
  'a worker that lacks its input stops all, with onDataLoss %s',
  async (onDataLoss) => {
    const [shared, odd] = [disk(), disk([])];
    const running = runOn(3, options(), (ssc, worker) => {
      const source = fileSource({ path: (worker === 1 ? odd : shared).logs, onDataLoss });
      ssc.stream(source).writeTo(fileSink({ prefix: `${shared.out}/r` }));
    });
    await expect(running).rejects.toEqual(failure('FILE_NOT_SHARED', `${odd.logs}/1`));
    expect(treeOf(shared.out)).toEqual({});
  },
);

test('a file that is lost to all may be skipped by any worker', async () => {
  const { logs, out } = disk();
  await runOn(3, options(), (ssc) => {
    ssc.on('batchSubmitted', () => rmSync(`${logs}/1`));
    ssc.stream(fileSource({ path: logs, onDataLoss: 'skip' })).writeTo(fileSink({ prefix: `${out}/r` }));
  });
  expect(Object.values(treeOf(out))).toEqual([batchOf('a\n', '', 'c\n')]);
});

async function team() {
  const { out } = disk();
  const join = () => writer({ prefix: `${out}/r` }, { drives: false });
  return { out, driver: await writer({ prefix: `${out}/r` }), other: await join(), join };
}

test('a worker that leaves, and one that comes, take nothing from a batch', async () => {
  const { out, driver, other, join } = await team();
  await driver.write(1, 0, ['a']);
  await other.write(1, 1, ['b']);
  await other.close();
  await (await join()).write(1, 2, ['c']);
  await driver.finish(1, 3);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf(...FILES) });
});

test('a write that was abandoned neither counts as a part nor spoils one', async () => {
  const { out, driver, other, join } = await team();
  const abandon = () => expect(other.write(1, 0, ['half'], () => Promise.reject(outage()))).rejects.toThrow();
  await abandon();
  await expect(driver.finish(1, 1)).rejects.toEqual(failure('FILE_IO', 'part-00000'));
  await (await join()).write(1, 0, ['a']);
  await abandon();
  await driver.finish(1, 1);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('a\n') });
  expect(Object.values(treeOf(`${out}/${readdirSync(out).sort()[0]}`))).toEqual([{}]);
});
