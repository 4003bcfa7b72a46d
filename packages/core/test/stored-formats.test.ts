import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { ledgerSink, logSource, range } from './support/connectors.js';
import { testContext } from './support/contexts.js';

// Each fixture was left by this program, killed with its second batch half written. Never edit or regenerate one.
test.each(['format-1'])('a checkpoint and a ledger in %s are finished exactly', async (format) => {
  const fixture = join(import.meta.dirname, 'fixtures', format);
  const checkpoint = scratchDirectory();
  cpSync(join(fixture, 'checkpoint'), checkpoint, { recursive: true });
  const database = JSON.parse(readFileSync(join(fixture, 'database.json'), 'utf8'));
  const total = () => database.rows.reduce((sum, [, count]) => sum + count, 0);
  expect(total()).toBeGreaterThan(20);
  expect(total()).toBeLessThan(40);

  const ssc = testContext({ checkpoint, partitions: 3, maxRecordsPerBatch: 20 });
  ssc
    .stream(logSource([range(30), range(30, 30)]))
    .map((n) => [`key ${n % 12}`, 1])
    .reduceByKey((a, b) => a + b)
    .writeTo(ledgerSink(database));
  await ssc.runUntilCaughtUp();
  const totals = {};
  for (const [key, count] of database.rows) totals[key] = (totals[key] ?? 0) + count;
  expect(totals).toEqual(Object.fromEntries(range(12).map((n) => [`key ${n}`, 5])));
});
