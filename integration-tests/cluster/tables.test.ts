import { expect, test } from 'vitest';
import { KEYS } from '../kafka/faults/witness.js';
import { execute } from '../support/postgres.js';
import { createTables } from './tables.js';

/** Two batches, 500 ms apart, with one number of each key. */
const EXACT = `
  TRUNCATE sums, totals, windows;
  INSERT INTO sums SELECT 'k' || k, k, k, 0, 0 FROM generate_series(0, ${KEYS - 1}) k;
  INSERT INTO sums SELECT key, number + ${KEYS}, 2 * number + ${KEYS}, 500, 0 FROM sums;
  INSERT INTO totals SELECT key, sum, 0 FROM sums WHERE time = 500;
  INSERT INTO windows SELECT 0, key, number, 0 FROM sums WHERE time = 0;
  INSERT INTO windows SELECT later, key, total, 0 FROM totals, generate_series(500, 1500, 500) later;
  INSERT INTO windows SELECT 2000, key, number, 0 FROM sums WHERE time = 500;`;

test("the fault test's judge finds a single wrong row in any table", async () => {
  const tables = await createTables();
  const judged = (change: string) => execute(tables.url, EXACT + change).then(() => tables.expectExact(2 * KEYS));
  await judged('');
  for (const [change, flaw] of [
    ['INSERT INTO sums SELECT * FROM sums WHERE number = 7', 'came twice'],
    ['DELETE FROM sums WHERE number = 7', 'were lost'],
    ['UPDATE sums SET sum = sum + 1 WHERE number = 7', 'wrong running sums'],
    ["UPDATE totals SET total = total + 1 WHERE key = 'k7'", 'wrong totals'],
    ["DELETE FROM totals WHERE key = 'k7'", 'wrong totals'],
    ["UPDATE windows SET total = total + 1 WHERE key = 'k7' AND time = 1000", 'wrong windows'],
    ["DELETE FROM windows WHERE key = 'k7' AND time = 2000", 'wrong windows'],
  ]) {
    await expect(judged(change), change).rejects.toThrow(flaw);
  }
});
