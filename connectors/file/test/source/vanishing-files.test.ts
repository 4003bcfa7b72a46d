import { mkdirSync, renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { failure } from '../support/failure.js';
import { folder, HOUR, MINUTE, numbered, pass, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

const lines = numbered('line', 4);

async function halfRead(options = {}) {
  const logs = folder();
  logs.write('a', textOf(lines));
  const source = await reader(logs.path, options);
  expect(await source.batch(2)).toEqual(lines.slice(0, 2));
  return { logs, source };
}

test('a file that goes before a batch claims it is let go', async () => {
  const logs = folder();
  logs.write('first', `${lines[0]}\n`, HOUR);
  logs.write('second', 'never\n');
  const source = await reader(logs.path);
  await source.batch(1);
  logs.remove('second');
  expect(await source.drain()).toEqual([]);
  expect(await source.batch()).toEqual([]);
  expect(source.log).toEqual([]);
});

test('a file that goes after it is planned stops the batch until it is put back', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  const source = await reader(logs.path);
  const plan = await source.plan();
  logs.remove('a');
  await expect(source.read(plan)).rejects.toEqual(failure('FILE_LOST', `Bytes 0 to 4 of ${logs.at('a')}`));
  logs.write('a', 'two\n');
  await expect(source.read(plan)).rejects.toMatchObject({ code: 'FILE_LOST', retryable: false });
  logs.write('a', 'one\n');
  expect(await source.finish(plan)).toEqual(['one']);
  expect(await source.batch()).toEqual([]);
});

test('with skip, a planned file that has gone gives a warning, and the others are read', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  logs.write('b', 'two\n');
  const source = await reader(logs.path, { onDataLoss: 'skip' });
  const plan = await source.plan();
  logs.remove('a');
  expect(await source.finish(plan)).toEqual(['two']);
  expect(source.log).toEqual([expect.stringContaining('warn FILE_LOST')]);
});

test('a half-read file that goes keeps the source from catching up, and a copy put back carries on', async () => {
  const { logs, source } = await halfRead({ untilCaughtUp: true });
  const elsewhere = folder();
  elsewhere.write('a', textOf(lines));
  logs.remove('a');
  await expect(source.drain()).rejects.toEqual(failure('FILE_LOST', 'removed before its bytes 200 to 400'));
  renameSync(elsewhere.at('a'), logs.at('a'));
  await source.restart();
  expect(await source.drain()).toEqual(lines.slice(2));
});

test('with skip, a half-read file that goes gives one warning', async () => {
  const { logs, source } = await halfRead({ onDataLoss: 'skip' });
  logs.remove('a');
  for (let batch = 0; batch < 4; batch++) expect(await source.batch()).toEqual([]);
  expect(source.caughtUp).toBe(true);
  expect(source.log).toEqual([expect.stringContaining('warn FILE_LOST')]);
});

test('a half-read file that is truncated is reported', async () => {
  const { logs, source } = await halfRead();
  logs.write('a', 'new\n');
  await expect(source.plan()).rejects.toEqual(failure('FILE_LOST', 'overwritten before its bytes 200 to 400'));
});

test('a file that is moved out and back within minutes is not read again', async () => {
  const { logs, source } = await halfRead();
  await source.drain();
  mkdirSync(logs.at('away'));
  logs.rename('a', 'away/a');
  await source.batch();
  pass(9 * MINUTE);
  await source.batch();
  logs.rename('away/a', 'b');
  expect(await source.batch()).toEqual([]);
});

test('what is remembered follows the directory, not its history', async () => {
  const logs = folder();
  const source = await reader(logs.path);
  for (let minute = 0; minute < 60; minute++) {
    logs.write(`f${minute}`, `${minute}\n`);
    expect(await source.batch()).toEqual([`${minute}`]);
    expect(source.position.files.length).toBeLessThanOrEqual(12);
    logs.remove(`f${minute}`);
    pass(MINUTE);
  }
  await source.batch();
  pass(10 * MINUTE);
  await source.batch();
  expect(source.position).toEqual({ files: [] });
});
