import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../../test-support/scratch.js';
import { failure } from '../support/failure.js';
import { batchOf, epoch, treeOf, visibleIn, writer } from '../support/output.js';

function place() {
  const out = scratchDirectory();
  return { out, options: { prefix: `${out}/r` } };
}

test('nothing of a batch is visible until all of it is', async () => {
  const { out, options } = place();
  const sink = await writer(options);
  await sink.write(1, 0, ['a'], async () => [Object.keys(visibleIn(out)).length]);
  await sink.write(1, 1, ['b']);
  expect(visibleIn(out)).toEqual({});
  await sink.finish(1, 2);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('a\n0\n', 'b\n') });
});

test('a batch that has lost a part is an outage, and is not published', async () => {
  const { out, options } = place();
  const sink = await writer(options);
  await sink.write(1, 0, ['a']);
  await expect(sink.finish(1, 2)).rejects.toMatchObject({ code: 'FILE_IO', retryable: true });
  expect(visibleIn(out)).toEqual({});
});

test('an output directory that is removed is an outage, and is made again', async () => {
  const { out, options } = place();
  const sink = await writer(options);
  rmSync(out, { recursive: true });
  await expect(sink.batch(1, [['a']])).rejects.toMatchObject({ code: 'FILE_IO', retryable: true });
  await sink.close();
  await (await writer(options)).batch(1, [['a']], true);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('a\n') });
});

test('a replay leaves only its own parts', async () => {
  const { out, options } = place();
  await (await writer(options)).batch(1, [['a'], ['b'], ['c']]);
  const next = await writer(options, epoch(2));
  await next.batch(1, [['d']], true);
  await next.close();
  expect(treeOf(out)).toEqual({ 'r-1': batchOf('d\n') });
});

test.each([
  ['a checkpoint', epoch(9), epoch(10)],
  ['no checkpoint', { checkpoint: undefined }, { checkpoint: undefined }],
])('what a crash left with %s is removed, and none of it is published', async (_, before, after) => {
  const { out, options } = place();
  const crashed = await writer(options, before);
  await crashed.write(1, 0, ['left over']);
  await crashed.write(2, 0, ['left over']);
  await crashed.write(2, 1, ['left over']);
  const next = await writer(options, after);
  await next.batch(2, [['a']]);
  expect(JSON.stringify(treeOf(out))).not.toContain('left over');
  await next.close();
  expect(treeOf(out)).toEqual({ 'r-2': batchOf('a\n') });
});

test.each([0, 1, 2])(
  "an older epoch that wakes after %i of its 2 parts cannot touch its successor's output",
  async (done) => {
    const { out, options } = place();
    const old = await writer(options);
    for (let partition = 0; partition < done; partition++) await old.write(1, partition, ['old']);
    const successor = await writer(options, epoch(2));
    await successor.batch(1, [['a'], ['b']], true);
    await successor.write(2, 0, ['c']);

    const wake = async () => {
      for (let partition = done; partition < 2; partition++) await old.write(1, partition, ['old']);
      await old.finish(1, 2, true);
    };
    await expect(wake()).rejects.toMatchObject({ code: 'FILE_IO', retryable: true });
    await old.close();
    await successor.finish(2, 1);
    await successor.close();
    expect(treeOf(out)).toEqual({ 'r-1': batchOf('a\n', 'b\n'), 'r-2': batchOf('c\n') });
  },
);

test("an older epoch that wakes in the middle of a part does not write into its successor's", async () => {
  const { out, options } = place();
  const old = await writer(options);
  const writing = old.write(1, 0, ['old'], async () => {
    await (await writer(options, epoch(2))).batch(1, [['a']], true);
    return ['old'];
  });
  await expect(writing).rejects.toEqual(failure('FILE_IO'));
  await expect(old.finish(1, 1)).rejects.toEqual(failure('FILE_IO'));
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('a\n') });
});

test("an older epoch that opens late leaves its successor's work alone", async () => {
  const { out, options } = place();
  const successor = await writer(options, epoch(2));
  await successor.write(1, 0, ['a']);
  await (await writer(options)).close();
  await successor.finish(1, 1);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('a\n') });
});

test('two pipelines with one prefix do not mix their parts, and the later one stops', async () => {
  const { out, options } = place();
  const first = await writer(options);
  const second = await writer(options, { checkpoint: { id: 'other', epoch: 1 } });
  await first.write(1, 0, ['first']);
  await second.write(1, 0, ['second']);
  await first.finish(1, 1);
  await expect(second.finish(1, 1)).rejects.toEqual(failure('FILE_OUTPUT_EXISTS', `${out}/r-1`));
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('first\n') });
});
