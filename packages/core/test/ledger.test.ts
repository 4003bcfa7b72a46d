import fs from 'node:fs';
import { join } from 'node:path';
import { memoryCheckpoint } from '@millrace/core';
import { fileSink } from '@millrace/file';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { ascending, emptyDatabase, failAfterCommit, ledgerSink, logSource, range } from './support/connectors.js';
import { failureOf, outage, testContext, tokenOf, virtualClock } from './support/contexts.js';

function pipeline(checkpoint = memoryCheckpoint() as any) {
  const world = {
    checkpoint,
    clock: virtualClock(),
    database: emptyDatabase(),
    log: [
      [1, 2],
      [3, 4],
    ],
    run({ commit, id, keep = () => true, ...options }: any = {}) {
      const ssc = testContext({ checkpoint: world.checkpoint, clock: world.clock, ...options });
      ssc.stream(logSource(world.log)).filter(keep).writeTo(ledgerSink(world.database, { commit }), { id });
      return ssc.runUntilCaughtUp();
    },
  };
  return world;
}

test('the ledger has one entry for each partition that had records, however many batches there are', async () => {
  const world = pipeline();
  world.log = [range(50), [], range(50, 50)];
  await world.run({ maxRecordsPerBatch: 6 });
  expect(ascending(world.database.rows)).toEqual(range(100));
  expect(Object.keys(world.database.ledger)).toEqual(['table-1 0', 'table-1 2']);
});

test.each([undefined, 'an-id-added-since'])('a lost checkpoint is refused until acknowledged (id: %s)', async (id) => {
  const world = pipeline();
  await world.run();
  world.checkpoint = memoryCheckpoint();
  const refusal = await failureOf(world.run({ id }));
  expect(refusal.code).toBe('LEDGER_OTHER_CHECKPOINT');
  expect(world.database.rows).toEqual([1, 2, 3, 4]);

  const acknowledge = [tokenOf(refusal)];
  await failureOf(world.run({ id, acknowledge, commit: failAfterCommit(1) }));
  await world.run({ id });
  expect(world.database.rows).toEqual([1, 2, 3, 4, 1, 2, 3, 4]);

  world.checkpoint = memoryCheckpoint();
  expect((await failureOf(world.run({ id, acknowledge }))).code).toBe('LEDGER_OTHER_CHECKPOINT');
});

test('a restored checkpoint is refused until acknowledged', async () => {
  const root = scratchDirectory();
  const world = pipeline(join(root, 'live'));
  await world.run();
  fs.cpSync(world.checkpoint, join(root, 'backup'), { recursive: true });
  world.log[0].push(5);
  await world.run();
  world.checkpoint = join(root, 'backup');
  const refusal = await failureOf(world.run());
  expect(refusal.code).toBe('LEDGER_AHEAD');
  await failureOf(world.run({ acknowledge: [tokenOf(refusal)], commit: failAfterCommit(1) }));
  await world.run();
  expect(world.database.rows).toEqual([1, 2, 3, 4, 5, 5]);
});

test.each(['an older entry', 'no entry', 'a partition that no longer exists'])(
  'a restored database is refused: %s',
  async (kind) => {
    const world = pipeline();
    await world.run();
    const backup = kind === 'no entry' ? emptyDatabase() : structuredClone(world.database);
    world.log[1].push(5);
    await world.run();
    world.database = backup;
    if (kind === 'a partition that no longer exists') world.log.pop();
    const refusal = await failureOf(world.run());
    expect(refusal.code).toBe('LEDGER_BEHIND');
    world.log[0].push(6);
    await world.run({ acknowledge: [tokenOf(refusal)] });
    await world.run();
    expect(world.database.rows).toEqual(kind === 'no entry' ? [6] : [1, 2, 3, 4, 6]);
  },
);

test.each([true, false])(
  'a database that goes back in time while the pipeline runs is noticed (outage: %s)',
  async (cut) => {
    const world = pipeline();
    world.log = [range(3)];
    let commits = 0;
    const commit = (apply) => {
      if (++commits === 2) {
        world.database.ledger = {};
        if (cut) throw outage();
      }
      apply();
    };
    expect((await failureOf(world.run({ commit, maxRecordsPerBatch: 1 }))).code).toBe('LEDGER_BEHIND');
    expect(world.database.rows).toEqual([0]);
  },
);

test('a copy of the checkpoint that wrote the same batch time is not taken for a replay', async () => {
  const world = pipeline();
  const commit = (apply, { partition }) => {
    apply();
    if (partition === 0) world.database.ledger['table-1 1'] = { ...world.database.ledger['table-1 0'], partition: 1 };
  };
  expect((await failureOf(world.run({ commit }))).code).toBe('LEDGER_AHEAD');
});

test.each([
  ['fewer records', (n) => n !== 1, 1],
  ['no record', (n) => n > 2, 0],
])('a skipped partition that now has %s stops the pipeline until acknowledged', async (_, keep, count) => {
  const world = pipeline();
  await failureOf(world.run({ commit: failAfterCommit(1) }));
  const refusal = await failureOf(world.run({ keep }));
  expect(refusal).toMatchObject({
    code: 'REPLAY_DIFFERS',
    what: expect.stringMatching(`had 2 records .* has ${count} now`),
  });
  await world.run({ keep, acknowledge: [tokenOf(refusal)] });
  await world.run({ keep });
  expect(world.database.rows).toEqual([1, 2, 3, 4]);
});

test('a commit that lands after the successor has read the ledger is still skipped', async () => {
  const world = pipeline();
  let late;
  const dieWithCommitInFlight = (apply) => {
    late = apply;
    throw new Error('crash');
  };
  await failureOf(world.run({ commit: dieWithCommitInFlight }));
  await world.run({ keep: () => (late?.(), (late = undefined), true) });
  expect(world.database.rows).toEqual([1, 2, 3, 4]);
});

test('with no checkpoint there is no ledger, a warning, and a retry does not double what was written', async () => {
  const database = emptyDatabase();
  const ssc = testContext({ name: undefined });
  let failures = 1;
  const commit = (apply, { partition }) => (partition === 1 && failures-- > 0 ? Promise.reject(outage()) : apply());
  ssc.stream(logSource([[1], [2]])).writeTo(ledgerSink(database, { commit }));
  await ssc.runUntilCaughtUp();
  expect(database).toEqual({ rows: [1, 2], ledger: {} });
  expect(ssc.lines[0]).toMatch(/^warn .*restart is not exactly-once/);
});

test('a ledger needs a name', async () => {
  expect((await failureOf(pipeline().run({ name: undefined }))).code).toBe('NAME_REQUIRED');
});

test.each(['deleted', 'restored'])('files expose a checkpoint that was %s, until acknowledged', async (fate) => {
  const root = scratchDirectory();
  const clock = virtualClock();
  const run = (checkpoint: string, log: number[], acknowledge = []) => {
    const ssc = testContext({ checkpoint: join(root, checkpoint), clock, acknowledge });
    ssc.stream(logSource([log])).writeTo(fileSink({ prefix: join(root, 'out', 'n'), suffix: 'txt' }));
    return ssc.runUntilCaughtUp();
  };
  await run('live', [1]);
  const unrelated = join(root, 'out', 'n-9999999999999.txt');
  fs.writeFileSync(unrelated, '');
  if (fate === 'restored') fs.cpSync(join(root, 'live'), join(root, 'other'), { recursive: true });
  await run('live', [1, 2]);
  const refusal = await failureOf(run('other', [1, 2]));
  expect(refusal.code).toBe('OUTPUT_AHEAD');
  await run('other', [1, 2], [tokenOf(refusal)]);
  fs.rmSync(unrelated);
  const batches = fs.readdirSync(join(root, 'out')).sort();
  expect(batches.map((name) => fs.readFileSync(join(root, 'out', name, 'part-00000'), 'utf8'))).toEqual([
    '1\n',
    '2\n',
    fate === 'restored' ? '2\n' : '1\n2\n',
  ]);
});
