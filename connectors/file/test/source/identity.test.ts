import { cpSync, statSync } from 'node:fs';
import { scratchDirectory } from '../../../../test-support/scratch.js';
import { expect, test } from 'vitest';
import { folder, HOUR, pass, SECOND } from '../support/folder.js';
import { reader } from '../support/reader.js';

test('a copied directory is not read again, and what is appended there is', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  logs.write('b', 'two\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.append('b', 'three\n');
  const copy = scratchDirectory();
  cpSync(logs.path, copy, { recursive: true });
  await source.restart({ path: copy });
  expect(await source.drain()).toEqual(['three']);
});

test('logs that are fetched afresh after they were rotated elsewhere are not read again', async () => {
  const logs = folder();
  const fetch = (name: string, text: string, age: number) => {
    logs.write('.fetching', text, age);
    logs.rename('.fetching', name);
  };
  fetch('access.log.1', 'monday\n', 25 * HOUR);
  fetch('access.log', 'tuesday\n', HOUR);
  const source = await reader(logs.path);
  await source.drain();
  pass(24 * HOUR);
  fetch('access.log.2', 'monday\n', 49 * HOUR);
  fetch('access.log.1', 'tuesday\ntuesday night\n', 20 * HOUR);
  fetch('access.log', 'wednesday\n', HOUR);
  await source.restart();
  expect(await source.drain()).toEqual(['tuesday night', 'wednesday']);
});

test('files with the same text all count, whether they come together or one takes over from another', async () => {
  const logs = folder();
  logs.write('a.txt', 'same\n');
  logs.write('b.txt', 'same\n');
  const source = await reader(logs.path);
  expect(await source.batch()).toEqual(['same', 'same']);
  logs.write('a-2.txt', 'same\n');
  logs.remove('a.txt');
  expect(await source.batch()).toEqual(['same']);
});

test.each(['same\n', 'other\n'])('a new file of %j counts although it has the inode of a deleted one', async (text) => {
  const logs = folder();
  logs.write('a', 'same\n');
  const source = await reader(logs.path);
  await source.batch();
  const statOf = (name: string) => statSync(logs.at(name), { bigint: true });
  const deleted = statOf('a');
  logs.remove('a');
  logs.write('b', text);
  // The file system's clock moves in steps.
  while (statOf('b').birthtimeNs === deleted.birthtimeNs && statOf('b').ctimeMs - deleted.ctimeMs < 100n) {
    logs.remove('b');
    logs.write('b', text);
  }
  // Whether the number is given again is up to the file system, so the position is made to say that it was.
  const [known] = source.position.files;
  known.id = known.id.replace(deleted.ino, statOf('b').ino);
  expect(await source.batch()).toEqual([text.trim()]);
});

test('where files have no birth time, a new file with the inode of a deleted one is told by its text', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.rename('a', 'b');
  logs.write('b', 'two\nthree\n');
  expect(await source.batch()).toEqual(['two', 'three']);
});

test('a name that was seen to be gone comes back as a new file', async () => {
  const logs = folder();
  logs.write('today', 'same\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.write('next.tmp', 'same\n');
  logs.remove('today');
  await source.batch();
  logs.rename('next.tmp', 'today');
  expect(await source.batch()).toEqual(['same']);
});

test('a file that is overwritten is read anew with a warning, even with its old size and time', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  const changedAt = () => statSync(logs.at('a'), { bigint: true }).ctimeMs;
  // The file system's clock moves in steps.
  for (const before = changedAt(); changedAt() === before;) logs.write('a', 'two\n');
  expect(await source.batch()).toEqual(['two']);
  expect(source.log).toEqual([expect.stringMatching(/^warn .*truncated or overwritten/)]);
});

test('a file whose name merely looks like a copy is read at once, while it is being written', async () => {
  const logs = folder();
  logs.write('a.txt', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.write('a-2.txt', 'two\n');
  expect(await source.batch()).toEqual(['two']);
});

test('a file that looks like a copy in name and text is read once it has rested', async () => {
  const logs = folder();
  logs.write('a.txt', 'same\n');
  logs.write('a-2.txt', 'same\n');
  expect(await (await reader(logs.path)).drain()).toEqual(['same', 'same']);
});

test('a second log that keeps getting the same lines is not starved', async () => {
  const logs = folder();
  const source = await reader(logs.path);
  const lines = [];
  for (const line of ['0', '1', '2', '3']) {
    logs.append('a.txt', `${line}\n`);
    logs.append('a-2.txt', `${line}\n`);
    lines.push(...(await source.batch()));
    pass(SECOND);
  }
  expect(lines.sort().join('')).toBe('00112233');
});
