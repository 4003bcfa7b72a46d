import { readFileSync } from 'node:fs';
import { StreamingContext } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { definitionOf, tablesIn } from '../../connectors/postgres/src/checkpoint/tables.js';
import { RULES } from '../../test-support/checkpoint-store-rules.js';
import { checkpointStoreSuite, checkRule } from '../../test-support/checkpoint-store-suite.js';
import { checkpointSchema } from './checkpoints.js';
import { COMMIT, faultyProxy } from './faulty-proxy.js';
import { databaseWith, eventually, failureOf, range, scratchRole } from './pipeline.js';

/** Format 1 as it is in users' databases. Never edit it: another format needs a migration, and a fixture of its own. */
const FORMAT_1 = readFileSync(new URL('checkpoint-format-1.sql', import.meta.url), 'utf8');
const [DEFINITION] = FORMAT_1.split('\n\n');

describe('the PostgreSQL store', () => {
  checkpointStoreSuite(async (context) => (await checkpointSchema(context)).store(), { shared: true, races: 10 });
});

test('it keeps its promises where transactions are serializable by default', async (context) => {
  const { store, urlWith } = await checkpointSchema(context);
  const url = urlWith('-c default_transaction_isolation=serializable');
  const contended = Object.entries(RULES).filter(([title]) => /simultaneous|races|several/.test(title));
  expect(contended).toHaveLength(3);
  await Promise.all(contended.map(([, rule]) => checkRule(rule, store({ url }), 6)));
});

test('the tables that it makes, and those in the manual, are format 1', () => {
  expect(definitionOf(tablesIn(undefined))).toBe(DEFINITION);
  expect(readFileSync(new URL('../../docs/postgres-checkpoint.md', import.meta.url), 'utf8')).toContain(DEFINITION);
});

test('a role that may create nothing is told what it needs, and then resumes a checkpoint of format 1', async (context) => {
  const role = await scratchRole();
  const { url, schema, open, sql } = await checkpointSchema(context);
  await sql(`GRANT USAGE ON SCHEMA ${schema} TO ${role.name}`);
  const connection = await open({ url: role.at(url) });
  const cannotCreate = await failureOf(connection.claim());
  expect(cannotCreate).toMatchObject({ code: 'POSTGRES_NOT_ALLOWED', fix: expect.stringContaining('CREATE TABLE') });
  await sql(FORMAT_1);
  const cannotUse = await failureOf(connection.claim());
  await sql(/GRANT.*/.exec(cannotUse.fix!)![0].replace('<user>', role.name));

  expect([await connection.list(), await connection.text('journal')]).toEqual([['journal'], 'old']);
  expect(await connection.claim()).toBe(8);
  await connection.put(8, 'journal', 'new');
  await connection.remove(8, 'absent');
  const rows = `SELECT format, head.epoch::int, writer.epoch::int AS writes, key, convert_from(value, 'utf8') AS value
    FROM millrace_checkpoints head, millrace_checkpoint_writers writer JOIN millrace_checkpoint_blobs USING (writer)`;
  expect(await sql(rows)).toEqual([{ format: 1, epoch: 8, writes: 8, key: 'journal', value: 'new' }]);
  expect(await sql('SELECT FROM millrace_checkpoint_writers')).toHaveLength(1);
});

test('a later format is neither read nor claimed', async (context) => {
  const { open, sql } = await checkpointSchema(context);
  await sql(`${FORMAT_1} UPDATE millrace_checkpoints SET format = 2`);
  const connection = await open();
  for (const call of [() => connection.read('journal'), () => connection.claim()])
    expect((await failureOf(call())).code).toBe('CHECKPOINT_TOO_NEW');
  expect(await sql('SELECT epoch::int FROM millrace_checkpoints')).toEqual([{ epoch: 7 }]);
});

test('every change is durable, though the default is synchronous_commit = off', async (context) => {
  const { open, sql, urlWith } = await checkpointSchema(context);
  const triggers = ['millrace_checkpoints', 'millrace_checkpoint_writers'].map(
    (table) => `CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT OR UPDATE OR DELETE ON ${table}
      INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`,
  );
  await sql(`${DEFINITION} CREATE TABLE seen (what text);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT
      AS $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
    ${triggers.join(';')}`);
  const connection = await open({ url: urlWith('-c synchronous_commit=off') });
  await connection.put(await connection.claim(), 'a', 'one');
  await connection.remove(1, 'a');
  await connection.claim();
  expect(await sql('SELECT what, count(*)::int FROM seen GROUP BY what')).toEqual([{ what: 'on', count: 6 }]);
});

test('a value over the limit is refused before it is sent', async (context) => {
  const connection = await (await checkpointSchema(context)).open();
  const error = await failureOf(connection.write(1, 'a', new Uint8Array(2 ** 29 + 1)));
  expect(error).toMatchObject({ code: 'POSTGRES_VALUE_TOO_LARGE', retryable: false });
});

test('a stateful pipeline is taken over in mid-batch and restarted, with nothing but the URL', async () => {
  const db = await databaseWith('CREATE TABLE t (word text, total int)');
  const batches = range(4).map(() => ['a', 'b', 'a']);
  const run = (count: number, checkpoint: string, url = db.url) => {
    const ssc = StreamingContext.getOrCreate(checkpoint, () => db.context({ checkpoint: undefined }));
    ssc
      .queueStream(batches.slice(0, count))
      .map((word) => [word, 1] as const)
      .updateStateByKey((ones, total: number = 0) => total + ones.length)
      .map(([word, total]) => ({ word, total }))
      .writeTo(db.sink({ url }));
    return ssc.runUntilCaughtUp();
  };
  await run(1, db.url);
  const proxy = await faultyProxy(db.url, 'stall', COMMIT);
  const paused = failureOf(run(2, db.url, proxy.url));
  await eventually(() => proxy.triggered).toBe(true);
  await run(3, db.url.replace('postgres:', 'postgresql:'));
  proxy.resume();
  expect((await paused).code).toBe('FENCED');
  await run(4, db.url);

  const totals = await db.values('SELECT array_agg(total ORDER BY total) FROM t GROUP BY word ORDER BY word');
  expect(totals).toEqual([
    [2, 4, 6, 8],
    [1, 2, 3, 4],
  ]);
  expect(db.logger.lines.join()).not.toContain(`:${new URL(db.url).password}@`);
  await db.untilSessions(0, 'true');
});
