import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { seededRandom } from '../test-support/scratch.js';
import { commitTrap } from './support/commit-trap.js';
import { sendOrders, spendPipeline, type Edit } from './support/spend.js';

const SEED = 2026;

/** Kills the pipeline again and again while orders arrive, lets it catch up, and compares each total with the truth. */
async function killRepeatedly(edits: Edit[] = [], { lastRuns = 1, kills = 20 } = {}) {
  const pipeline = await spendPipeline(...edits);
  const trap = await commitTrap(pipeline.database.url);
  const env = { DATABASE_URL: trap.url };
  const orders = await sendOrders(pipeline.topic, SEED);
  const random = seededRandom(SEED);
  let replays = 0;
  for (let kill = 0; kill < kills; kill++) {
    const run = pipeline.run({ env });
    const die = () => (run.kill('SIGKILL'), run.exited);
    if (kill % 2 === 0) {
      await run.says('Started');
      await sleep(random() * 700).then(die);
    } else {
      // A batch has eight partitions, so this lands in a replay or in the batch after it.
      void trap.at(
        1 + Math.floor(random() * 12),
        kill % 4 === 1 ? 'as COMMIT is on its way' : 'as the reply is on its way',
        die,
      );
    }
    const { signal, stderr } = await run.exited;
    expect(signal, stderr).toBe('SIGKILL');
    if (stderr.includes('runs again')) replays++;
  }
  const truth = await orders.finish();
  for (let run = 0; run < lastRuns; run++) {
    expect(await pipeline.run({ env, args: ['--until-caught-up'] }).exited).toMatchObject({ status: 0 });
  }
  // Every kill at a commit leaves a batch to replay; the last one's replay is the final run.
  expect(replays).toBeGreaterThanOrEqual(kills / 2 - 1);
  expect(Object.keys(truth)).toHaveLength(200);
  const totals = await pipeline.totals();
  const customers = Object.keys({ ...truth, ...totals });
  return {
    doubled: customers.filter((customer) => (totals[customer] ?? 0) > (truth[customer] ?? 0)),
    short: customers.filter((customer) => (totals[customer] ?? 0) < (truth[customer] ?? 0)),
  };
}

test('the totals are exact after 20 SIGKILLs, half of them as the sink commits', { timeout: 400_000 }, async () => {
  expect(await killRepeatedly()).toEqual({ doubled: [], short: [] });
});

const THROUGH_STATE = `.window('400ms', '400ms')
  .reduceByKeyAndWindow((a, b) => a + b, '400ms')
  .mapWithState((customer, cents, total) => {
    total.update((total.exists ? total.get() : 0) + cents);
    return [customer, total.get()];
  })`;

test('so are totals that pass through windows and state, and overwrite their rows', { timeout: 400_000 }, async () => {
  const edits: Edit[] = [
    ['.reduceByKey((a, b) => a + b)', THROUGH_STATE],
    [", increment: ['cents']", ''],
  ];
  // The second run's batch lets out a window that was not yet due at the end of the first.
  expect(await killRepeatedly(edits, { lastRuns: 2 })).toEqual({ doubled: [], short: [] });
});

const PLAIN_INSERT = `.foreachPartition(async (rows) => {
  if (rows.length === 0) return;
  await pool.query('BEGIN');
  await pool.query(
    'INSERT INTO spend SELECT * FROM json_populate_recordset(null::spend, $1) ON CONFLICT (customer) DO UPDATE SET cents = spend.cents + excluded.cents',
    [JSON.stringify(rows)],
  );
  await pool.query('COMMIT');
});`;

test(
  'the same check finds duplicates when a plain INSERT takes the place of the sink',
  { timeout: 400_000 },
  async () => {
    const { doubled, short } = await killRepeatedly(
      [
        [
          /^/,
          "import pg from 'pg';\nconst pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });\n",
        ],
        [/\.writeTo\(.*/, PLAIN_INSERT.replaceAll('$', '$$$$')],
      ],
      { kills: 8 },
    );
    expect(doubled.length).toBeGreaterThan(0);
    expect(short).toEqual([]);
  },
);
