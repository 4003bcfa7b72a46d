import { expect, test } from 'vitest';
import { Goals } from '../../src/receiver/goals.js';

const at = (offset: bigint) => ({ topic: 't', partition: 0, offset });

test('a goal stays where the partition first ended, unless its log becomes shorter', () => {
  const goals = new Goals();
  const reached = (...offsets: bigint[]) => offsets.map((offset) => goals.isReached(at(offset)));
  goals.endsAt(at(10n));
  goals.endsAt(at(20n));
  expect(reached(9n, 10n)).toEqual([false, true]);
  goals.endsAt(at(3n));
  expect(reached(2n, 3n)).toEqual([false, true]);
});
