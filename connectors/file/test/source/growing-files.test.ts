import { expect, test } from 'vitest';
import { failure } from '../support/failure.js';
import { folder, HOUR, pass, SECOND } from '../support/folder.js';
import { reader } from '../support/reader.js';

test('appended lines are read once, across restarts', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.append('a', 'two\n');
  expect(await source.batch()).toEqual(['two']);
  logs.append('a', 'three\n');
  await source.restart();
  expect(await source.batch()).toEqual(['three']);
});

test('a last line with no newline counts once the file has rested', async () => {
  const logs = folder();
  logs.write('a', 'one\ntwo');
  const source = await reader(logs.path);
  expect(await source.batch()).toEqual(['one']);
  pass(2 * SECOND - 1);
  expect(await source.batch()).toEqual([]);
  pass(1);
  expect(await source.batch()).toEqual(['two']);
});

test.each([
  ['right', 0],
  ['an hour behind', HOUR],
  ['an hour ahead', -HOUR],
])("a line is not cut while it is written, and is read when it rests, if the file's clock is %s", async (_, lag) => {
  const logs = folder();
  logs.write('a', 'one\n', lag);
  const source = await reader(logs.path);
  expect(await source.batch()).toEqual(['one']);
  for (const letter of 'slowly') {
    pass(SECOND);
    logs.append('a', letter, lag);
    expect(await source.batch()).toEqual([]);
  }
  pass(2 * SECOND);
  expect(await source.batch()).toEqual(['slowly']);
});

test.each(['\n', '\r\n', '\r'])(
  'an ending %j that comes after its line was read adds no empty line',
  async (ending) => {
    const logs = folder();
    logs.write('a', 'one', HOUR);
    const source = await reader(logs.path);
    expect(await source.batch()).toEqual(['one']);
    logs.append('a', `${ending}two${ending}`);
    expect(await source.batch()).toEqual(['two']);
  },
);

test('a line that goes on after it was read stops the source, or with skip gives its rest and a warning', async () => {
  const logs = folder();
  logs.write('a', 'hal', HOUR);
  const source = await reader(logs.path);
  expect(await source.batch()).toEqual(['hal']);
  logs.append('a', 'ves\nnext\n');
  await expect(source.batch()).rejects.toEqual(failure('FILE_LINE_CUT', /\/a rested .* byte 3\./));
  await source.restart({ onDataLoss: 'skip' });
  expect(await source.batch()).toEqual(['ves', 'next']);
  expect(source.log).toEqual([expect.stringContaining('warn FILE_LINE_CUT')]);
});

test.each([
  ['one\n', ['one']],
  ['\none\n', ['', 'one']],
])('a file that held only a byte-order mark goes on with %j', async (text, expected) => {
  const logs = folder();
  logs.write('a', '\ufeff', HOUR);
  const source = await reader(logs.path);
  expect(await source.drain()).toEqual([]);
  logs.append('a', text);
  expect(await source.batch()).toEqual(expected);
});

test('a replay gives the planned lines, whatever was appended since', async () => {
  const logs = folder();
  logs.write('a', 'one\ntwo\r');
  const source = await reader(logs.path);
  const plan = await source.plan();
  logs.append('a', '\nthree\n');
  await source.restart();
  expect(await source.finish(plan)).toEqual(['one', 'two']);
  expect(await source.batch()).toEqual(['three']);
});
