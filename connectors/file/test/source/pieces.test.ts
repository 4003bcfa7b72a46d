import { expect, test } from 'vitest';
import { seededRandom } from '../../../../test-support/scratch.js';
import { folder, MINUTE, numbered, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

const sizesOf = ({ splits }) => splits.map(({ start, end }) => end - start);

test('a backlog is cut into equal pieces, whose lines keep their order and their numbers', async () => {
  const input = folder();
  const lines = numbered('a', 20_000);
  input.write('a', textOf(lines));
  const source = await reader(input.path, { partitions: 4 });
  const plan = await source.plan(8000);
  expect(sizesOf(plan)).toEqual([200_100, 200_000, 200_000, 199_900]);
  expect(await source.locate(plan.splits[2], 0)).toMatch(/\b4002\b/);
  expect([...(await source.finish(plan)), ...(await source.drain(8000))]).toEqual(lines);
});

test('a whole file, a short stretch and a small share of the batch stay in one piece', async () => {
  const input = folder();
  input.write('whole', textOf(numbered('a', 20_000)), MINUTE);
  input.write('begun', textOf(numbered('b', 20_000)));
  const source = await reader(input.path, { partitions: 4 });
  const first = await source.plan(23_000);
  expect(sizesOf(first)).toEqual([2_000_000, 300_000]);
  await source.finish(first);
  expect(sizesOf(await source.plan(1900))).toEqual([190_000]);
});

test.each([1, 2, 3])('pieces lose and add no line, whatever the lengths and the endings (%i)', async (seed) => {
  const random = seededRandom(seed);
  const lengthOf = () => (random() < 0.0005 ? 400_000 * random() : 1 + 30 * random());
  const lines = Array.from({ length: 60_000 }, (_, n) => `${n}é`.padEnd(lengthOf(), '.'));
  const input = folder();
  input.write('a', lines.map((line) => line + ['\n', '\r\n', '\r\n', '\r'][Math.floor(random() * 4)]).join(''));
  const source = await reader(input.path, { partitions: 8 });
  expect((await source.plan(9000)).splits.length).toBeGreaterThan(1);
  expect((await source.drain(9000)).join('\n') === lines.join('\n')).toBe(true);
});
