import { expect, test } from 'vitest';
import { failure } from '../support/failure.js';
import { folder, HOUR, MINUTE, numbered, pass, SECOND, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

type Logs = ReturnType<typeof folder>;

const ROTATIONS = {
  renaming(logs: Logs, to: string) {
    logs.rename('access.log', to);
    logs.write('access.log', '');
  },
  copying(logs: Logs, to: string) {
    logs.copy('access.log', to);
    logs.write('access.log', '');
  },
};

const cases = (['renaming', 'copying'] as const).flatMap((how) =>
  [
    ['.', 'access.log.1'],
    ['access.log', 'access.log-20200101'],
    ['*.log', 'access-20200101.log'],
  ].map(([path, to]) => ({ how, path, to })),
);

async function following(path = '.', text = 'one\n') {
  const logs = folder();
  logs.write('access.log', text);
  const source = await reader(logs.at(path));
  await source.batch();
  return { logs, source };
}

test.each(cases)('after $how to $to, the path $path gives the rest, then the new log', async ({ how, path, to }) => {
  const { logs, source } = await following(path);
  logs.append('access.log', 'two\n');
  ROTATIONS[how](logs, to);
  pass(SECOND);
  logs.append('access.log', 'three, which is longer\n');
  expect(await source.batch()).toEqual(['two', 'three, which is longer']);
  pass(MINUTE);
  expect(await source.batch()).toEqual([]);
  expect(source.log).toEqual(how === 'copying' ? [expect.stringContaining('may be lost')] : []);
});

test.each(cases)('a planned batch is found after $how to $to under the path $path', async ({ how, path, to }) => {
  const { logs, source } = await following(path);
  logs.append('access.log', 'two\n');
  const plan = await source.plan();
  ROTATIONS[how](logs, to);
  logs.append('access.log', 'three, which is longer\n');
  await source.restart();
  expect(await source.finish(plan)).toEqual(['two']);
  expect(await source.drain()).toEqual(['three, which is longer']);
});

test('a log that was empty when last seen is followed to a name that the path does not match', async () => {
  const { logs, source } = await following('access.log', '');
  logs.append('access.log', 'one');
  ROTATIONS.renaming(logs, 'access.log.1');
  expect(await source.drain()).toEqual(['one']);
});

test('a copy is not read while its original waits to be truncated', async () => {
  const { logs, source } = await following();
  logs.copy('access.log', 'access.log.1');
  expect(await source.batch()).toEqual([]);
  logs.write('access.log', 'two\n');
  expect(await source.drain()).toEqual(['two']);
});

test('a copy that takes long is not read', async () => {
  const lines = numbered('line', 10);
  const { logs, source } = await following('.', textOf(lines));
  for (const line of lines) {
    logs.append('access.log.1', `${line}\n`);
    expect(await source.batch()).toEqual([]);
    pass(SECOND);
  }
  logs.write('access.log', 'new\n');
  expect(await source.drain()).toEqual(['new']);
});

test('a copy is not read when the first batch falls between the copying and the truncation', async () => {
  const logs = folder();
  logs.write('access.log', 'one\n');
  logs.copy('access.log', 'access.log.1');
  const source = await reader(logs.path);
  expect(await source.batch()).toEqual(['one']);
  logs.write('access.log', '');
  pass(MINUTE);
  expect(await source.batch()).toEqual([]);
});

test('a copy is not read when its original was read further before the truncation', async () => {
  const { logs, source } = await following();
  logs.copy('access.log', 'access.log.1');
  logs.append('access.log', 'two\n');
  expect(await source.batch()).toEqual(['two']);
  logs.write('access.log', 'three\n');
  pass(MINUTE);
  await source.restart();
  expect(await source.drain()).toEqual(['three']);
});

test('lines that were seen, but missed both the copy and a batch, are reported', async () => {
  const { logs, source } = await following();
  logs.copy('access.log', 'access.log.1');
  logs.append('access.log', textOf(numbered('late', 3)));
  await source.batch(1);
  logs.write('access.log', '');
  await expect(source.plan()).rejects.toEqual(failure('FILE_LOST', 'bytes 104 to 304'));
});

test('an old log with the same header is not taken for the copy', async () => {
  const { logs, source } = await following('access.log', 'header\n');
  logs.write('access.log.9', 'header\nlast month\n', 700 * HOUR);
  logs.append('access.log', 'today\n');
  ROTATIONS.copying(logs, 'access.log.1');
  expect(await source.drain()).toEqual(['today']);
});
