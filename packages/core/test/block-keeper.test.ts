import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { BlockKeeper } from '../src/data/block-keeper.js';
import { range } from './support/connectors.js';
import { failureOf, outage, outputOf } from './support/contexts.js';

const files = vi.hoisted(() => ({ opened: 0, closed: 0 }));
vi.mock('node:fs', async (original) => {
  const real = await original<typeof fs>();
  return {
    ...real,
    openSync: (path, flags, mode) => (files.opened++, real.openSync(path, flags, mode)),
    closeSync: (file) => (files.closed++, real.closeSync(file)),
  };
});

function spillTo(directory: string) {
  Object.assign(files, { opened: 0, closed: 0 });
  vi.stubEnv('TMPDIR', directory);
  onTestFinished(() => void vi.unstubAllEnvs());
  return directory;
}

test('blocks past the budget go to a file that has no name, and that is closed with the last of them', () => {
  const directory = spillTo(scratchDirectory());
  const keeper = new BlockKeeper(4);
  const blocks = range(4).map((n) => keeper.keep(Buffer.of(n, n)));
  expect([blocks.map((block) => [...block.read()]), fs.readdirSync(directory)]).toEqual([
    range(4).map((n) => [n, n]),
    [],
  ]);
  for (const block of [blocks[0], blocks[2], blocks[2]]) block.release();
  expect(files).toEqual({ opened: 1, closed: 0 });
  blocks[3].release();
  keeper.keep(Buffer.of(9, 9));
  expect(files).toEqual({ opened: 1, closed: 1 });
});

test('a pipeline closes all that it spilled, in failed attempts too', async () => {
  spillTo(scratchDirectory());
  let calls = 0;
  const failSometimes = (rdd) => (++calls % 3 === 0 ? Promise.reject(outage()) : rdd);
  const build = (stream) => stream.persist({ serialized: true }).window('2s').transform(failSometimes);
  expect(await outputOf([[1], [], [], [2], [3]], build, { spillAfterBytes: 0 })).toEqual([[1], [1], [], [2], [2, 3]]);
  expect(files.opened).toBeGreaterThan(1);
  expect(files.closed).toBe(files.opened);
});

test('a directory that cannot take them is named', async () => {
  const directory = spillTo(join(scratchDirectory(), 'missing'));
  const error = await failureOf(outputOf([[1]], (stream) => stream.window('2s'), { spillAfterBytes: 0 }));
  expect([error.code, error.what]).toEqual(['SPILL_IO', expect.stringContaining(directory)]);
});
