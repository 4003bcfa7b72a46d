import { expect, test } from 'vitest';
import { folder, numbered, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

const untilCaughtUp = true;

test('the unterminated last line of a file that was just written is waited for', async () => {
  const logs = folder();
  logs.write('a', 'one\ntwo');
  expect(await (await reader(logs.path, { untilCaughtUp })).drain()).toEqual(['one', 'two']);
});

test('an empty directory and an empty file are caught up at once', async () => {
  const logs = folder();
  expect((await (await reader(logs.path, { untilCaughtUp })).plan()).caughtUp).toBe(true);
  logs.write('a', '');
  expect(await (await reader(logs.path, { untilCaughtUp })).plan()).toMatchObject({ caughtUp: true, splits: [] });
});

test('it ends with all that was there at the start, while writers outrun it', async () => {
  const logs = folder();
  const [first, second] = [numbered('a', 5), numbered('b', 9)];
  logs.write('a', textOf(first));
  logs.write('b', textOf(second));
  const source = await reader(logs.path, { untilCaughtUp });
  let round = 0;
  const lines = await source.drain(2, () => {
    for (const name of ['a', 'b', `new${round++}`]) logs.append(name, textOf(numbered('later', 3)));
  });
  expect(lines.filter((line) => !line.startsWith('later'))).toEqual([...first, ...second]);
});

test('it ends without cutting a line that never stops growing', async () => {
  const logs = folder();
  logs.write('a', 'one\nworking');
  const source = await reader(logs.path, { untilCaughtUp });
  expect(await source.drain(1, () => logs.append('a', '.'))).toEqual(['one']);
});

test.each(['rename', 'copy'] as const)('it does not end early when the backlog is rotated by %s', async (how) => {
  const logs = folder();
  const backlog = numbered('line', 10);
  logs.write('access.log', textOf(backlog));
  const source = await reader(logs.path, { untilCaughtUp });
  const first = await source.batch(2);
  logs[how]('access.log', 'access.log.1');
  logs.write('access.log', '');
  expect([...first, ...(await source.drain(2))]).toEqual(backlog);
});
