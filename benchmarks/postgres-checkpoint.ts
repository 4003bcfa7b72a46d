// `npm run bench:postgres-checkpoint`. The method is in docs/postgres-checkpoint.md.
import { randomBytes } from 'node:crypto';
import { postgresCheckpoint } from '@millrace/postgres';
import pg from 'pg';
import { startPostgres } from '../integration-tests/services/postgres.js';

const CASES = [
  { bytes: 1000, writes: 20_000 },
  { bytes: 20_000, writes: 5000 },
  { bytes: 8 * 1024 * 1024, writes: 20 },
];

const server = await startPostgres();
const database = new pg.Client(server.address);
try {
  await database.connect();
  const results = [];
  for (const { bytes, writes } of CASES) results.push(await measure(bytes, writes));
  console.table(results);
} finally {
  await database.end();
  await server.stop();
}

async function measure(bytes: number, writes: number): Promise<object> {
  const schema = `bench_${randomBytes(4).toString('hex')}`;
  await database.query(`CREATE SCHEMA ${schema}`);
  const store = postgresCheckpoint({ url: server.address, schema });
  const connection = await store.open({ pipeline: 'bench', logger: console, signal: new AbortController().signal });
  try {
    const [epoch, value] = [await connection.claim(), randomBytes(bytes)];
    const writing = await timesOf(writes, () => connection.write(epoch, 'journal', value));
    const reading = await timesOf(20, () => connection.read('journal'));
    const { rows } = await database.query<{ size: string }>(
      `SELECT pg_size_pretty(sum(pg_total_relation_size(oid))) AS size FROM pg_class
       WHERE relnamespace = '${schema}'::regnamespace AND relkind = 'r'`,
    );
    return {
      bytes,
      writes,
      'median write, ms': percentile(writing, 50),
      '99th, ms': percentile(writing, 99),
      'median read, ms': percentile(reading, 50),
      tables: rows[0]!.size,
    };
  } finally {
    await connection.close();
    await database.query(`DROP SCHEMA ${schema} CASCADE`);
  }
}

async function timesOf(count: number, call: () => Promise<unknown>): Promise<number[]> {
  const times: number[] = [];
  while (times.length < count) {
    const began = performance.now();
    await call();
    times.push(performance.now() - began);
  }
  return times.sort((a, b) => a - b);
}

function percentile(sorted: number[], percent: number): number {
  return Number(sorted[Math.floor((sorted.length * percent) / 100)]!.toFixed(2));
}
