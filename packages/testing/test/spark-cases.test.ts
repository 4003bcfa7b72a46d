import { describe, expect, test } from 'vitest';
import { checkCase } from './support/spark-case.js';
import { OPS } from './support/spark-ops.js';
import { CASES, reportAbsence, type SparkCase } from './support/spark-program.js';

if (CASES !== undefined) {
  const cases = CASES;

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
  test.skip(reportAbsence());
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
