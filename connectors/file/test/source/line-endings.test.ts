import fc from 'fast-check';
import { expect, test } from 'vitest';
import { folder, HOUR, SECOND } from '../support/folder.js';
import { reader } from '../support/reader.js';

const BLOCK = 64 * 1024;

test.each([
  ['a\nb\n', ['a', 'b']],
  ['a\r\nb\r\n', ['a', 'b']],
  ['a\rb\r', ['a', 'b']],
  ['a\r\nb', ['a', 'b']],
  ['a\n\r\r\nb\n', ['a', '', '', 'b']],
  ['\n\na\n\n', ['', '', 'a', '']],
  ['\ufeffa\n', ['a']],
  [' a\t\u2028b \n', [' a\t\u2028b ']],
  ['\ufeff', []],
  ['', []],
])('the text %j is the lines %j', async (text, expected) => {
  const logs = folder();
  logs.write('a', text, HOUR);
  expect(await (await reader(logs.path)).drain()).toEqual(expected);
});

test.each([
  ['one block', BLOCK, 10_000],
  ['two blocks', 2 * BLOCK, 10_000],
  ["a batch's limit", 100, 1],
])('characters and endings are whole wherever they lie at the end of %s', async (_, edge, limit) => {
  const logs = folder();
  const expected = [];
  for (let shift = 0; shift < 14; shift++) {
    const lead = 'x'.repeat(edge - shift);
    logs.write(`f${shift}`, `${lead}😀é\r\n\r\n\rz\n`, HOUR - shift * SECOND);
    expected.push(`${lead}😀é`, '', '', 'z');
  }
  expect(await (await reader(logs.path)).drain(limit)).toEqual(expected);
});

function splitNaively(text: string) {
  const lines = text.replace(/^\ufeff/, '').split(/\r\n|\r|\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}

test('any text, appended in any pieces and read under any limits, gives the lines of a naive splitter', async () => {
  const logs = folder();
  const fragment = fc.oneof(
    { weight: 12, arbitrary: fc.constantFrom('\n', '\r', '\r\n', 'a', 'é', '€', '😀', '\ufeff') },
    { weight: 3, arbitrary: fc.integer({ min: 90, max: 100 }).map((length) => 'y'.repeat(length)) },
    { weight: 1, arbitrary: fc.integer({ min: BLOCK - 6, max: BLOCK }).map((length) => 'z'.repeat(length)) },
  );
  const limit = fc.constantFrom(1, 2, 656, 10_000);
  const step = fc.record({ bytes: fc.oneof(fc.nat(5), fc.nat(300), fc.nat(2 * BLOCK)), limit, restart: fc.boolean() });
  const texts = fc.array(fragment, { maxLength: 40, size: 'max' }).map((fragments) => fragments.join(''));
  await fc.assert(
    fc.asyncProperty(texts, fc.array(step), limit, async (text, steps, lastLimit) => {
      logs.write('a', '');
      const source = await reader(logs.path);
      const lines = [];
      let rest = Buffer.from(text);
      for (const { bytes, limit, restart } of steps) {
        logs.append('a', rest.subarray(0, bytes));
        rest = rest.subarray(bytes);
        if (restart) await source.restart();
        lines.push(...(await source.batch(limit)));
      }
      logs.append('a', rest);
      lines.push(...(await source.drain(lastLimit)));
      expect(lines).toEqual(splitNaively(text));
    }),
    { seed: 7, numRuns: 80 },
  );
});
