import { seededRandom } from '../../../test-support/scratch.js';

/** Choices that the seed fixes. */
export function chanceOf(seed: number) {
  const random = seededRandom(seed);
  /** A whole number from 0 up to, but not including, the bound. */
  const below = (bound: number) => Math.floor(random() * bound);
  function shuffled<T>(items: readonly T[]) {
    const left = [...items];
    return items.map(() => left.splice(below(left.length), 1)[0]!);
  }
  return { below, shuffled };
}
