import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { inject, onTestFinished } from 'vitest';

/** A database of the running test's own, dropped when the test ends. */
export async function scratchDatabase() {
  const name = `millrace_${randomUUID().replaceAll('-', '')}`;
  await execute(inject('postgresUrl'), `CREATE DATABASE ${name}`);
  onTestFinished(() => execute(inject('postgresUrl'), `DROP DATABASE ${name} WITH (FORCE)`));
  const url = new URL(inject('postgresUrl'));
  url.pathname = `/${name}`;
  return { name, url: url.href, sql: (text: string, values?: unknown[]) => execute(url.href, text, values) };
}

/** Runs SQL on a connection of its own, and gives the last statement's rows. */
export async function execute(url: string, text: string, values?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1)!.rows;
  } finally {
    await client.end();
  }
}
