import { writeFileSync } from 'node:fs';
import { fileSink } from '@millrace/file';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../../test-support/scratch.js';
import { failure } from '../support/failure.js';
import { batchOf, treeOf, visibleIn, writer } from '../support/output.js';

test('a batch is a directory with _SUCCESS and a part for every partition, even an empty one', async () => {
  const out = scratchDirectory();
  const sink = await writer({ prefix: `${out}/counts` });
  await sink.write(1000, 0, ['a', 'b'], [], ['c']);
  await sink.write(1000, 1);
  await sink.finish(1000, 2);
  await sink.batch(2000, [[]]);
  await sink.close();
  expect(treeOf(out)).toEqual({
    'counts-1000': { _SUCCESS: '', 'part-00000': 'a\nb\nc\n', 'part-00001': '' },
    'counts-2000': { _SUCCESS: '', 'part-00000': '' },
  });
});

test.each([
  ['counts', 'txt', { 'counts-1000.txt': batchOf('a\n') }],
  ['new/deep/counts', undefined, { new: { deep: { 'counts-1000': batchOf('a\n') } } }],
  ['counts/', undefined, { counts: { '-1000': batchOf('a\n') } }],
])('the prefix %s and the suffix %s name the directory as in Spark', async (prefix, suffix, expected) => {
  const out = scratchDirectory();
  const sink = await writer({ prefix: `${out}/${prefix}`, suffix });
  await sink.batch(1000, [['a']]);
  await sink.close();
  expect(treeOf(out)).toEqual(expected);
});

test('strings are written as they are, pairs in brackets, and other objects as JSON', async () => {
  const out = scratchDirectory();
  const sink = await writer({ prefix: `${out}/r` });
  await sink.batch(1, [['é😀', '', 5, ['a', 1], { note: 'x\ny', big: 1n }, [1, 2, 3], null]]);
  expect(visibleIn(out)).toEqual({ 'r-1': batchOf('é😀\n\n5\n(a,1)\n{"note":"x\\ny","big":"1"}\n[1,2,3]\nnull\n') });
});

test.each([
  ['a\nb', 'a line break'],
  [['key', 'a\rb'], 'a line break'],
  ['😀'.slice(0, 1), 'half of a surrogate pair'],
])('the record %j is refused with its place, since it would not read back', async (record, words) => {
  const out = scratchDirectory();
  const sink = await writer({ prefix: `${out}/r` });
  await expect(sink.write(1000, 3, ['fine'], [record])).rejects.toEqual(
    failure('FILE_RECORD_INVALID', `Record 2 of partition 3 of batch 1000 holds ${words}`),
  );
  await sink.close();
  expect(treeOf(out)).toEqual({});
});

test('a prefix under a file is a final error that names the path', async () => {
  const out = scratchDirectory();
  writeFileSync(`${out}/taken`, '');
  const opening = writer({ prefix: `${out}/taken/counts` });
  await expect(opening).rejects.toEqual(failure('FILE_IO', `${out}/taken`));
  await expect(opening).rejects.toMatchObject({ retryable: false });
});

test.each([
  [{ prefx: 'out' }, 'OPTION_UNKNOWN', "Did you mean 'prefix'?"],
  [{ prefix: 'hdfs://name-node/out' }, 'OPTION_INVALID', 'not a URL'],
  [{ prefix: 'out', suffix: '.txt' }, 'OPTION_INVALID', 'no dot at the start'],
  [{ prefix: 'out', suffix: 'a/b' }, 'OPTION_INVALID', "'suffix'"],
])('the options %j are refused', (options, code, words) => {
  expect(() => fileSink(options as any)).toThrow(failure(code, words));
});
