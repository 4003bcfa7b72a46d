import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ExactSum } from '../src/data/exact-sum.js';

function sumOf(numbers: number[]) {
  const sum = new ExactSum();
  for (const n of numbers) sum.add(n);
  return sum;
}

test('gives the number nearest to the true total, however the terms are grouped', () => {
  // Whole numbers of any size, which a bigint adds exactly. Powers of two make ties.
  const term = fc
    .tuple(fc.oneof(fc.maxSafeInteger(), fc.constantFrom(1, -1)), fc.oneof(fc.nat(120), fc.constantFrom(0, 53, 106)))
    .map(([digits, shift]) => digits * 2 ** shift);
  const property = fc.property(fc.array(fc.array(term)), (groups) => {
    const exact = Number(groups.flat().reduce((total, n) => total + BigInt(n), 0n));
    expect(sumOf(groups.flat()).value).toBe(exact);
    expect(sumOf(groups.toReversed().flatMap((group) => sumOf(group).parts)).value).toBe(exact);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
  expect(sumOf([2 ** 106, 2 ** 53, 1]).value).toBe(2 ** 106 + 2 ** 54);
});

test('infinities behave as in plain addition', () => {
  expect([sumOf([0.1, 0.2, Infinity, 1]).value, sumOf([Infinity, -Infinity]).value]).toEqual([Infinity, NaN]);
});
