import { StreamingContext } from '@millrace/core';
import { expect, test, type TestContext } from 'vitest';
import { recordingLogger } from '../../test-support/scratch.js';
import { checkpointSchema } from './checkpoints.js';
import { faultyProxy } from './faulty-proxy.js';
import { eventually, failureOf, range } from './pipeline.js';

/** The message that ends a statement, and commits it. */
const SYNC = 'S\0\0\0\x04';
const UNREACHABLE = { code: 'POSTGRES_UNREACHABLE', retryable: true };
const TABLES = ['millrace_checkpoints', 'millrace_checkpoint_writers', 'millrace_checkpoint_blobs'];
const BACK_UP = TABLES.map((table) => `CREATE TABLE old_${table} AS TABLE ${table}`).join(';');
const DELETE = 'DELETE FROM millrace_checkpoints';
const RESTORE = [DELETE, ...TABLES.map((table) => `INSERT INTO ${table} TABLE old_${table}`)].join(';');

/** A connection that has written 'first' to 'a', and whose next `trigger` meets the fault. */
async function troubled(context: TestContext, fault, trigger: string, timeout = '500ms') {
  const schema = await checkpointSchema(context);
  const proxy = await faultyProxy(schema.url, fault, trigger, context);
  proxy.triggered = true;
  const connection = await schema.open({ url: proxy.url, timeout });
  // A slow machine may run into the short time-out.
  const epoch = await patiently(() => connection.claim());
  await patiently(() => connection.put(epoch, 'a', 'first'));
  proxy.triggered = false;
  const arrives = async () => {
    proxy.resume();
    await eventually(() => proxy.answers).toBeGreaterThan(0);
  };
  return { ...schema, proxy, connection, epoch, arrives };
}

const patiently = <T>(call: () => Promise<T>): Promise<T> =>
  call().catch((error) => (error.retryable ? patiently(call) : Promise.reject(error)));

test.concurrent.for(['cut', 'lose reply', 'stall'])('the same connection heals after a %s', async (fault, context) => {
  const { connection, epoch } = await troubled(context, fault, 'second', fault === 'stall' ? '500ms' : '1m');
  const calls = [connection.put(epoch, 'a', 'second'), ...range(20).map(() => connection.list())];
  expect(await Promise.all(calls.map(failureOf))).toMatchObject(calls.map(() => UNREACHABLE));
  const found = fault === 'lose reply' ? 'second' : 'first';
  expect(await patiently(() => connection.text('a'))).toBe(found);
  await patiently(() => connection.put(epoch, 'a', 'third'));
  expect(await patiently(() => connection.text('a'))).toBe('third');
});

test.concurrent.for([
  ['its own later write', 'own', 'later'],
  ['its own later removal', 'own', undefined],
  ["another connection's later write", 'other', 'later'],
])('a write that was given up does not land after %s', async ([, whose, later], context) => {
  const { connection, epoch, open, arrives } = await troubled(context, 'stall', 'delayed');
  expect(await failureOf(connection.put(epoch, 'a', 'delayed'))).toMatchObject(UNREACHABLE);
  const other = await open();
  const writer = whose === 'own' ? connection : other;
  await patiently(() => (later === undefined ? writer.remove(epoch, 'a') : writer.put(epoch, 'a', later)));
  await arrives();
  expect(await other.text('a')).toBe(later);
});

test.concurrent('a claim that was given up does not fence the next', async (context) => {
  const { connection, proxy, arrives } = await troubled(context, 'stall', 'epoch + 1');
  while (!proxy.triggered) expect(await failureOf(connection.claim())).toMatchObject(UNREACHABLE);
  const epoch = await patiently(() => connection.claim());
  await arrives();
  await expect(patiently(() => connection.put(epoch, 'a', 'second'))).resolves.toBeUndefined();
});

test.concurrent.for([
  ['in the middle of its value', 'paused', "state = 'active'"],
  ['just before it commits', SYNC, 'backend_xid IS NOT NULL'],
])('a writer cut off %s does not hold up a claim, or write after it', async ([, trigger, state], context) => {
  const { connection, epoch, open, proxy, sql, schema } = await troubled(context, 'stall', trigger!, '1m');
  const paused = failureOf(connection.put(epoch, 'a', 'paused'));
  const stuck = `SELECT FROM pg_stat_activity WHERE ${state} AND wait_event = 'ClientRead' AND query LIKE '%${schema}%'`;
  await eventually(() => sql(stuck)).toHaveLength(1);
  const successor = await open();
  await successor.claim();
  proxy.resume();
  await paused;
  expect((await failureOf(connection.put(epoch, 'a', 'woken'))).code).toBe('FENCED');
  expect(await successor.text('a')).toBe('first');
});

test.concurrent('stopping at once ends a wait for a silent server', async (context) => {
  const { url, open } = await checkpointSchema(context);
  const [proxy, halt] = [await faultyProxy(url, 'stall', 'SELECT', context), new AbortController()];
  const connection = await open({ url: proxy.url, timeout: '1h' }, halt.signal);
  const reading = failureOf(connection.read('a'));
  await eventually(() => proxy.triggered).toBe(true);
  halt.abort(new Error('halted'));
  expect(await reading).toMatchObject(UNREACHABLE);
  await expect(connection.list()).rejects.toThrow('halted');
});

test.concurrent('a read-only server is an outage, also for reads, which may be stale there', async (context) => {
  const { open, urlWith } = await checkpointSchema(context);
  const standby = await open({ url: urlWith('-c default_transaction_read_only=on') });
  expect(await failureOf(standby.claim())).toMatchObject({ code: 'POSTGRES_UNAVAILABLE', retryable: true });
  const epoch = await (await open()).claim();
  for (const call of [() => standby.read('a'), () => standby.put(epoch, 'a', ''), () => standby.claim()])
    expect(await failureOf(call())).toMatchObject({ what: expect.stringContaining('standby'), retryable: true });
});

test.concurrent.for([
  ['deleted', DELETE, 0],
  ['deleted', `DROP TABLE ${TABLES}`, 0],
  ['replaced', DELETE, 2],
  ['went back', RESTORE, 0],
  ['went back', RESTORE, 1],
] as const)('zombies are told %j, and cannot touch what is there now (%#)', async ([how, damage, claims], context) => {
  const { open, sql } = await checkpointSchema(context);
  const [driver, worker, reader, successor] = await Promise.all(range(4).map(() => open()));
  await driver!.claim();
  await sql(BACK_UP);
  const epoch = await driver!.claim();
  await worker!.put(epoch, 'a', 'lost');
  await reader!.list();
  await sql(damage);
  // Where there is a successor, it reaches the zombies' epoch.
  for (const n of range(claims)) expect(await successor!.claim()).toBe(epoch - claims + n + 1);
  for (const zombie of [driver!, worker!, reader!]) {
    const calls = [zombie.put(epoch, 'a', 'zombie'), zombie.remove(epoch, 'a'), zombie.read('a'), zombie.claim()];
    const refusal = { code: 'CHECKPOINT_MISSING', retryable: false, what: expect.stringContaining(how) };
    expect(await Promise.all(calls.map(failureOf))).toMatchObject(calls.map(() => refusal));
  }
  expect(await successor!.list()).toEqual([]);
});

test.concurrent('so is one that lost a single write, however much others have written since', async (context) => {
  const { open, sql } = await checkpointSchema(context);
  const [driver, worker] = [await open(), await open()];
  const epoch = await driver.claim();
  for (const member of [driver, worker]) await member.put(epoch, 'a', 'kept');
  await sql(BACK_UP);
  await worker.put(epoch, 'b', 'lost');
  await sql(RESTORE);
  for (const n of range(5)) await driver.put(epoch, 'a', `${n}`);
  expect((await failureOf(worker.put(epoch, 'c', ''))).code).toBe('CHECKPOINT_MISSING');
});

test.concurrent('a pipeline sits out a lost reply, and stops when its checkpoint is deleted', async (context) => {
  const { url, store, sql } = await checkpointSchema(context);
  const [proxy, logger] = [await faultyProxy(url, 'lose reply', '"plan"', context), recordingLogger()];
  const ssc = new StreamingContext({ name: 'test', batchInterval: 5, checkpoint: store({ url: proxy.url }), logger });
  context.onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  const seen: number[] = [];
  ssc.queueStream([[1], [2], [3]]).foreachRDD(async (rdd) => {
    seen.push(...(await rdd.collect()));
    if (seen.length === 3) await sql(DELETE);
  });
  await ssc.start();
  expect((await failureOf(ssc.awaitTermination())).code).toBe('CHECKPOINT_MISSING');
  expect(seen).toEqual([1, 2, 3]);
  expect(logger.lines).toContainEqual(expect.stringContaining('warn POSTGRES_UNREACHABLE'));
});
