import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { deployments, failureOf, testContext, virtualClock } from './support/contexts.js';
import { declareFormat2 } from './support/format-2-program.js';

// Each fixture was left by its test's program, killed with a batch half written. Never edit or regenerate one.
function copyOf(format: string) {
  const fixture = join(import.meta.dirname, 'fixtures', format);
  const checkpoint = scratchDirectory();
  cpSync(join(fixture, 'checkpoint'), checkpoint, { recursive: true });
  return { fixture, checkpoint };
}

test('a checkpoint and a ledger in format 1 are finished exactly', async () => {
  const { fixture, checkpoint } = copyOf('format-1');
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

test('a start that fails leaves format 1 as it is, so that the earlier release can still open it', async () => {
  const { checkpoint } = copyOf('format-1');
  const journal = () =>
    readFileSync(
      join(
        checkpoint,
        readdirSync(checkpoint, { recursive: true }).find((name) => name.endsWith('journal')),
      ),
    );
  const before = journal();
  const ssc = testContext({ checkpoint });
  ssc
    .stream(logSource([], { open: () => Promise.reject(new Error('wrong password')) }))
    .writeTo(ledgerSink(emptyDatabase()));
  expect((await failureOf(ssc.start())).code).toBe('CONNECTOR_FAILED');
  expect(journal()).toEqual(before);
});

test('windows, state, an accumulator and a broadcast in format 2 carry on as if there had been no crash', async () => {
  const run = async (options, database, batches: number, factor: number) => {
    const ssc = testContext({ partitions: 3, maxRecordsPerBatch: 20, ...options });
    const seen = declareFormat2(ssc, database, { batches, factor });
    await ssc.runUntilCaughtUp();
    return seen.value;
  };
  const [unbroken, { checkpoint: memory, clock }] = [emptyDatabase(), deployments()];
  await run({ checkpoint: memory, clock }, unbroken, 6, 1);
  await run({ checkpoint: memory, clock }, unbroken, 9, 2);

  // The crash came in batch 6, once the first output had written one partition, of 20 rows.
  const { fixture, checkpoint } = copyOf('format-2');
  const database = { rows: [], ledger: JSON.parse(readFileSync(join(fixture, 'ledger.json'), 'utf8')) };
  expect(await run({ checkpoint, clock: virtualClock(6000) }, database, 9, 2)).toBe(180n);
  expect(database.rows).toStrictEqual(unbroken.rows.filter(([time]) => time >= 6000).slice(20));
});
