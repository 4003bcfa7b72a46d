import { expect, test } from 'vitest';
import { runBatches } from '../src/index.js';

test('gives the records of each batch', async () => {
  expect(await runBatches([[1, 2], [], [3]], (numbers) => numbers.map((n) => n * 2))).toEqual([[2, 4], [], [6]]);
});
