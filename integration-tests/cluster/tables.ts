import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { KEYS } from '../kafka/faults/witness.js';
import { scratchDatabase } from '../support/postgres.js';

export const [INTERVAL_MS, WINDOW_MS] = [500, 2000];

/** Where a member's write can be made to wait, in the order of a batch. The later ones find it half written. */
export const GATES = ['the append', "the increment's COMMIT", 'the upsert'] as const;
export type Gate = (typeof GATES)[number];

const SCHEMA = `
  CREATE TABLE sums (key text, number int, sum bigint, time bigint, member int);
  CREATE INDEX ON sums (number);
  CREATE TABLE totals (key text PRIMARY KEY, total bigint, member int);
  CREATE TABLE windows (time bigint, key text, total bigint, member int, PRIMARY KEY (time, key));

  CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN PERFORM pg_advisory_xact_lock_shared(TG_ARGV[0]::int, NEW.member); RETURN NEW; END $$;
  CREATE TRIGGER gate BEFORE INSERT ON sums FOR EACH ROW EXECUTE FUNCTION gate(0);
  CREATE CONSTRAINT TRIGGER gate AFTER INSERT OR UPDATE ON totals INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION gate(1);
  CREATE TRIGGER gate BEFORE INSERT ON windows FOR EACH ROW EXECUTE FUNCTION gate(2);`;

/** What the numbers of one key add up to, from the first until `last`. */
const sumUntil = (last: string) => `(${last} % ${KEYS} + ${last})::bigint * (${last} / ${KEYS} + 1) / 2`;

/** Each query gives the rows that are wrong. These hold at any time. */
const ALWAYS = {
  'numbers that came twice': 'SELECT number FROM sums GROUP BY number HAVING count(*) > 1',
  'wrong running sums': `SELECT * FROM sums WHERE sum <> ${sumUntil('number')} OR key <> 'k' || number % ${KEYS}`,
};

/** These hold once the witness's first `count` numbers, and no more, have been committed. */
const atTheEnd = (count: number) => ({
  'numbers that were lost': `SELECT generate_series(0, ${count - 1}) AS number EXCEPT SELECT number FROM sums`,
  'wrong totals': `
    SELECT * FROM totals FULL JOIN (
      SELECT 'k' || last % ${KEYS} AS key, ${sumUntil('last')} AS due FROM generate_series(${count - KEYS}, ${count - 1}) last
    ) truth USING (key) WHERE total IS DISTINCT FROM due`,
  'wrong windows': `
    SELECT * FROM windows FULL JOIN (
      SELECT time + later AS time, key, sum(number) AS due
      FROM sums, generate_series(0, ${WINDOW_MS - INTERVAL_MS}, ${INTERVAL_MS}) later GROUP BY 1, 2
    ) truth USING (time, key) WHERE total IS DISTINCT FROM due`,
});

export type Tables = Awaited<ReturnType<typeof createTables>>;

/** What the pipeline writes to, in a database of the running test's own. */
export async function createTables() {
  const { url, sql } = await scratchDatabase();
  await sql(SCHEMA);
  // A session that lasts, since the gates' locks are its own.
  const session = new pg.Client(url);
  await session.connect();
  onTestFinished(() => session.end());
  let turn: Promise<unknown> = Promise.resolve();
  const rows = (text: string, ...values: unknown[]) =>
    (turn = turn.catch(() => undefined).then(() => session.query(text, values))).then(({ rows }) => rows);

  async function expectNone(flaws: Record<string, string>) {
    for (const [flaw, query] of Object.entries(flaws)) expect(await rows(`${query} LIMIT 5`), flaw).toEqual([]);
  }
  return {
    url,
    /** For each member that has written one of the numbers from `first` on, the earliest batch in which it did. */
    writersSince: async (first: number) =>
      new Map<number, number>(
        (await rows('SELECT member, min(time)::float8 AS time FROM sums WHERE number >= $1 GROUP BY 1', first)).map(
          ({ member, time }) => [member, time],
        ),
      ),
    /** How many rows have been appended, and the last batch that did. */
    extent: async (): Promise<{ count: number; time: number }> =>
      (await rows('SELECT count(*)::int, max(time)::float8 AS time FROM sums'))[0],
    /** Has the member's next write wait at the gate, inside its transaction. */
    async shut(gate: Gate, member: number) {
      const lock = [GATES.indexOf(gate), member];
      await rows('SELECT pg_advisory_lock($1, $2)', ...lock);
      const waiters = `SELECT FROM pg_locks JOIN pg_database ON oid = database
        WHERE datname = current_database() AND locktype = 'advisory' AND NOT granted AND classid = $1 AND objid = $2`;
      return {
        isReached: async () => (await rows(waiters, ...lock)).length > 0,
        open: () => rows('SELECT pg_advisory_unlock($1, $2)', ...lock),
      };
    },
    expectExactSoFar: () => expectNone(ALWAYS),
    expectExact: (count: number) => expectNone({ ...ALWAYS, ...atTheEnd(count) }),
  };
}
