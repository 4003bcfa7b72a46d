import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { checkCase, type SparkCase } from './support/spark-case.js';
import { OPS } from './support/spark-ops.js';

const PATH = '../shared/spark-cases/cases.json';
const file = new URL(`../../../${PATH}`, import.meta.url);

if (existsSync(file)) {
  const cases: SparkCase[] = JSON.parse(readFileSync(file, 'utf8'));

  test('there are 70 cases, and they use every op', () => {
    expect(cases).toHaveLength(70);
    expect(new Set(cases.map(({ op }) => op))).toEqual(new Set(Object.keys(OPS)));
  });

  describe.each(cases)('$op: $name', (spark) => {
    const gaps = Array.from({ length: spark.params.numBatches - 1 }, (_, index) => index + 1);

    test('straight through', () => checkCase(spark));
    test.each(gaps)('with a crash after batch %i', (gap) => checkCase(spark, { after: (batch) => batch === gap }));
    test('with a crash after every batch', () => checkCase(spark, { after: () => true }));
    test('with a crash in the middle of every batch', () => checkCase(spark, { during: () => true }));
  });
} else {
  const notice = `Spark's cases were NOT run: there is no ${PATH}, relative to the repository`;
  // Not console, whose output a reporter may hide for a file that passes.
  process.stderr.write(`${notice}.\n`);
  test.skip(notice);
}

describe('the runner', () => {
  const sound: SparkCase = {
    name: 'odd ones go',
    op: 'filter.even',
    params: { numBatches: 1 },
    input: [[40, 41, 42]],
    expected: [[40, 42]],
    ordered: true,
  };

  test.each<[string, object, string]>([
    ['an unknown op', { op: 'filter.odd' }, "no op 'filter.odd'"],
    ['an unknown param', { params: { numBatches: 1, colour: 1 } }, 'does not know'],
    ['a param that the op does not use', { params: { numBatches: 1, window: 2 } }, 'does not know'],
    ['an unknown field', { expectedColour: 1 }, 'does not know'],
    ['a wrong order', { expected: [[42, 40]] }, 'to deeply equal'],
    ['a missing duplicate', { expected: [[42, 40, 40]], ordered: false }, 'to deeply equal'],
  ])('fails a case with %s', async (_, change, message) => {
    await checkCase(sound);
    await expect(checkCase({ ...sound, ...change })).rejects.toThrow(message);
  });
});
