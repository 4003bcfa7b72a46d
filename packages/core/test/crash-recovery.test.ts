import fs from 'node:fs';
import { join } from 'node:path';
import { fileSink } from '@millrace/file';
import { expect, test, vi } from 'vitest';
import { scratchDirectory, seededRandom } from '../../../test-support/scratch.js';
import { emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { testContext, virtualClock } from './support/contexts.js';
import { disk, type Fault } from './support/faulty-disk.js';

vi.mock('node:fs/promises', async (original) => (await import('./support/faulty-disk.js')).disk.wrap(await original()));

// The faulty disk decides what is durable, so a file system in memory serves as well as any, and is faster.
if (fs.existsSync('/dev/shm')) vi.stubEnv('TMPDIR', '/dev/shm');

const FAULTS: Fault[] = [
  'kill before',
  'kill after',
  'torn write',
  'power cut, renames kept',
  'power cut, renames lost',
];
const pick = seededRandom(1);
const LOG = range(2).map(() => range(9).map(() => 'abcdefg'[Math.floor(pick() * 7)]));

/** Three batches, through a window and state too, into ledgers and a directory of files, through as many crashes as are asked for. */
async function survive(directory: string, crashes: [step: number, fault: Fault][], { durableSink = true } = {}) {
  const [totals, words, kept] = [emptyDatabase(), emptyDatabase(), emptyDatabase()];
  const clock = virtualClock();
  const commit = (apply) => disk.step('sink commit', apply);
  const files = () => {
    const out = join(directory, 'out');
    const batches = fs.existsSync(out) ? fs.readdirSync(out).filter((name) => !name.startsWith('.')) : [];
    return batches.sort().map((batch) => {
      expect(fs.readdirSync(join(out, batch)).sort()).toEqual(['_SUCCESS', 'part-00000', 'part-00001']);
      return ['part-00000', 'part-00001'].map((part) => fs.readFileSync(join(out, batch, part), 'utf8')).join('|');
    });
  };
  const visible = new Set<string>();
  for (const crash of [...crashes, undefined]) {
    disk.boot(...(crash ?? []));
    const ssc = testContext({ clock, checkpoint: join(directory, 'checkpoint'), partitions: 2, maxRecordsPerBatch: 6 });
    const lines = ssc.stream(logSource(LOG));
    const counts = lines.map((word) => [word, 1]).reduceByKey((a, b) => a + b);
    counts.writeTo(ledgerSink(totals, { description: 'totals', commit }));
    counts.writeTo(fileSink({ prefix: join(directory, 'out', 'counts') }));
    const recent = counts.reduceByKeyAndWindow((a, b) => a + b, '2s', { inverse: (a, b) => a - b });
    const running = counts.mapWithState((_, count, state) => state.update((state.exists ? state.get() : 0) + count));
    // Joined with the batch's own words, so that the empty batch after a late restart writes nothing.
    counts
      .join(recent.join(running.stateSnapshots()), { partitions: 1 })
      .writeTo(ledgerSink(kept, { description: 'kept', commit }));
    if (durableSink) lines.writeTo(ledgerSink(words, { description: 'words', commit }));
    else lines.foreachPartition((records) => commit(() => words.rows.push(...records)));
    await ssc.runUntilCaughtUp().catch((error) => {
      if (!disk.dead) throw error;
    });
    for (const batch of files()) visible.add(batch);
  }
  // A restart after the last commit adds an empty batch.
  const withData = (batch: string) => batch !== '|';
  return {
    totals: totals.rows,
    words: words.rows,
    kept: kept.rows,
    files: files().filter(withData),
    everVisible: [...visible].filter(withData),
  };
}

async function reference(root: string) {
  const expected = await survive(join(root, 'reference'), []);
  expect(expected.words.toSorted()).toEqual(LOG.flat().sort());
  expect(expected.totals.reduce((sum, [, count]) => sum + count, 0)).toBe(18);
  expect(expected.kept).toHaveLength(expected.totals.length);
  expect(expected.files).toHaveLength(3);
  expect(new Set(disk.steps)).toEqual(
    new Set([
      'mkdir',
      'create',
      'write',
      'sync file',
      'rename',
      'sync directory',
      'rm',
      'unlink',
      'rmdir',
      'sink commit',
    ]),
  );
  return { expected, steps: disk.steps };
}

test.each(FAULTS)(
  'every step of the cycle recovers from "%s", and from a second crash while recovering',
  async (fault) => {
    const root = scratchDirectory();
    const { expected, steps } = await reference(root);
    const random = seededRandom(FAULTS.indexOf(fault));
    for (const [step, name] of steps.entries()) {
      if (fault === 'torn write' && name !== 'write') continue;
      const second: [number, Fault] = [Math.floor(random() * 60), FAULTS[Math.floor(random() * FAULTS.length)]];
      const crashes: [number, Fault][] = [[step, fault], second];
      expect(await survive(join(root, String(step)), crashes), `${name}: ${JSON.stringify(crashes)}`).toEqual(expected);
      fs.rmSync(join(root, String(step)), { recursive: true });
    }
  },
);

test('the same crashes double the records of an output that keeps no ledger', async () => {
  const root = scratchDirectory();
  const { expected, steps } = await reference(root);
  const { words } = await survive(join(root, 'plain'), [[steps.lastIndexOf('sink commit'), 'kill after']], {
    durableSink: false,
  });
  expect(words.length).toBeGreaterThan(expected.words.length);
});
