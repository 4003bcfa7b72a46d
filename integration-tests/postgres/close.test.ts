import { expect, test } from 'vitest';
import { faultyProxy } from './faulty-proxy.js';
import { databaseWith, eventually } from './pipeline.js';

const TERMINATE = 'X\0\0\0\x04';

test('a pipeline that ends or fails leaves no connection', async () => {
  const db = await databaseWith('CREATE TABLE t (n int)');
  await db.run([[{ n: 1 }]]);
  await db.untilSessions(0, 'true');
  await expect(db.write([{ n: 'one' }])).rejects.toThrow('POSTGRES_ROW_REFUSED');
  await db.untilSessions(0, 'true');
});

test('a stop in the middle of a write rolls it back and leaves no connection', async () => {
  const db = await databaseWith('CREATE TABLE t (n int UNIQUE)');
  const other = await db.connect();
  await other.query('BEGIN; INSERT INTO t VALUES (2)');
  const ssc = db.context();
  ssc.queueStream([[{ n: 1 }, { n: 2 }]]).writeTo(db.sink());
  await ssc.start();
  await db.untilSessions(1, "wait_event_type = 'Lock'");
  await ssc.stop({ graceful: false });
  await other.end();
  await db.untilSessions(0, 'true');
  expect(await db.sql('TABLE t')).toEqual([]);
});

test('closing does not wait for a server that has gone silent', async () => {
  const db = await databaseWith('CREATE TABLE t (n int)');
  const proxy = await faultyProxy(db.url, 'stall', TERMINATE);
  await db.run([[{ n: 1 }]], { url: proxy.url });
  await eventually(() => proxy.triggered).toBe(true);
  expect(db.logger.lines.join('\n')).not.toContain('did not close');
});
