import { expect, test, vi } from 'vitest';
import { failure } from '../support/failure.js';
import { folder, MINUTE, numbered, pass, SECOND, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

const spy = vi.hoisted(() => ({
  open: new Set<unknown>(),
  opened: 0,
  /** Run once, just after the next listing of names, or just before the next opening of a file. */
  afterListing: undefined as (() => void) | undefined,
  beforeOpening: undefined as (() => void) | undefined,
}));

vi.mock('node:fs/promises', async (original) => {
  const real = await original<typeof import('node:fs/promises')>();
  const fire = (name: 'afterListing' | 'beforeOpening') => {
    const action = spy[name];
    spy[name] = undefined;
    action?.();
  };
  return {
    ...real,
    readdir: (path: string) => real.readdir(path).finally(() => fire('afterListing')),
    async open(path: string, flags: string) {
      fire('beforeOpening');
      const handle = await real.open(path, flags);
      const close = handle.close.bind(handle);
      spy.opened++;
      spy.open.add(handle);
      handle.close = () => (spy.open.delete(handle), close());
      return handle;
    },
  };
});

test.each(['afterListing', 'beforeOpening'] as const)('a file that goes %s is let go', async (moment) => {
  const logs = folder();
  logs.write('a', 'never\n');
  logs.write('b', 'one\n');
  const source = await reader(logs.path);
  spy[moment] = () => logs.remove('a');
  expect(await source.drain()).toEqual(['one']);
});

test.each(['rename', 'copy'] as const)('a rotation by %s in the middle of a listing doubles nothing', async (how) => {
  const logs = folder();
  logs.write('access.log', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  logs.append('access.log', 'two\n');
  spy.afterListing = () => {
    logs[how]('access.log', 'access.log.1');
    logs.write('access.log', '');
  };
  expect(await source.drain()).toEqual(['two']);
  pass(MINUTE);
  expect(await source.drain()).toEqual([]);
});

test('a log that is truncated and refilled during a plan is not read from its old offset', async () => {
  const logs = folder();
  const [old, fresh] = [numbered('old', 2), numbered('new', 3)];
  logs.write('access.log', textOf(old));
  const source = await reader(logs.path);
  await source.batch(1);
  spy.beforeOpening = () => {
    logs.copy('access.log', 'access.log.1');
    pass(SECOND);
    logs.write('access.log', textOf(fresh));
  };
  expect(await source.drain()).toEqual([old[1], ...fresh]);
});

test.each([
  ['emptied', ''],
  ['refilled', textOf(numbered('new', 2000))],
  ['refilled with bad text', Buffer.alloc(200_000, '\xff\n', 'latin1')],
])('a log that is %s in the middle of a read is an outage, and the next attempt reads its copy', async (_, text) => {
  const logs = folder();
  const lines = numbered('old', 2000);
  logs.write('access.log', textOf(lines));
  const source = await reader(logs.path);
  const plan = await source.plan();
  const rotateWhileReading = async () => {
    const chunks = source.chunks(plan.splits[0])[Symbol.asyncIterator]();
    await chunks.next();
    logs.copy('access.log', 'access.log.1');
    logs.write('access.log', text);
    while (!(await chunks.next()).done);
  };
  await expect(rotateWhileReading()).rejects.toMatchObject({ code: 'FILE_IO', retryable: true });
  expect(await source.read(plan)).toEqual(lines);
});

test('every file is closed, also after an error or a read that is given up', async () => {
  const logs = folder();
  const before = spy.opened;
  logs.write('a', Buffer.from('one\n\xff\n', 'latin1'));
  const source = await reader(logs.path);
  const plan = await source.plan();
  for await (const chunk of source.chunks(plan.splits[0])) if (chunk.length > 0) break;
  await expect(source.read(plan)).rejects.toEqual(failure('FILE_NOT_UTF8'));
  await source.locate(plan.splits[0], 0);
  logs.write('a', '\0binary\n');
  await expect(source.read(plan)).rejects.toEqual(failure('FILE_LOST'));
  await expect(source.plan()).rejects.toEqual(failure('FILE_NOT_TEXT'));
  expect(spy.opened).toBeGreaterThan(before + 5);
  expect(spy.open.size).toBe(0);
});

test('files that have not changed are not opened again', async () => {
  const logs = folder();
  logs.write('a', 'one\n');
  const source = await reader(logs.path);
  await source.batch();
  const before = spy.opened;
  await source.restart();
  await source.batch();
  expect(spy.opened).toBe(before);
});
