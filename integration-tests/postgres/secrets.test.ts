import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { databaseWith, failureOf, scratchRole } from './pipeline.js';

/** Every password here has it on both sides of its special character. */
const SECRET = 'hunter2';

async function setUp() {
  const db = await databaseWith(
    'CREATE TABLE t (n int); GRANT ALL ON t TO PUBLIC; GRANT ALL ON SCHEMA public TO PUBLIC',
  );
  const checkpoint = scratchDirectory();
  const logged: unknown[] = [];
  const log = (...entry: unknown[]) => void logged.push(entry);
  const context = { checkpoint, logger: { info: log, warn: log, error: log }, startTimeout: 500 };
  const everythingShown = (error?: unknown) => {
    const files = readdirSync(checkpoint, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const saved = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1'));
    return inspect([error, logged, saved], {
      depth: null,
      showHidden: true,
      maxStringLength: null,
      maxArrayLength: null,
    });
  };
  const { host, pathname } = new URL(db.url);
  const run = (url: string) => db.run([[{ n: 1 }]], { url, context });
  return { db, host, pathname, run, everythingShown };
}

test('a wrong password is named as the cause and shown nowhere, however it is written', async () => {
  const role = await scratchRole();
  const { host, pathname, run, everythingShown } = await setUp();
  const inPlace = (password: string) => `postgres://${role.name}:${password}@${host}${pathname}`;
  const cases = [
    [inPlace(SECRET), 'POSTGRES_AUTH_FAILED'],
    [inPlace(`${SECRET}@${SECRET}`), 'POSTGRES_AUTH_FAILED'],
    [`postgres://${role.name}@${host}${pathname}?password=${SECRET}`, 'POSTGRES_AUTH_FAILED'],
    [`postgres://${role.name}@${host}${pathname}`, 'POSTGRES_AUTH_FAILED'],
    [`${inPlace(SECRET)}?sslmode=verify-full&sslrootcert=${join(scratchDirectory(), 'absent')}`, 'POSTGRES_TLS_FAILED'],
    ...['/', '#', '?', '%', '%ff'].map((special) => [inPlace(`${SECRET}${special}${SECRET}`), 'OPTION_INVALID']),
  ];
  for (const [url, code] of cases) {
    const error = await failureOf(run(url!));
    expect(error.code).toBe(code);
    expect(everythingShown(error)).not.toContain(SECRET);
  }
});

test('a server that is down is retried, then named without the password', async () => {
  const { run, everythingShown } = await setUp();
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  const error = await failureOf(run(`postgres://user:${SECRET}@127.0.0.1:${port}/shop?password=${SECRET}`));
  expect(error.message).toContain(
    `POSTGRES_UNREACHABLE: PostgreSQL at 127.0.0.1:${port}/shop cannot be reached (ECONNREFUSED)`,
  );
  expect(error.retryable).toBe(true);
  expect(everythingShown(error)).not.toContain(SECRET);
});

test('a password of special characters works when escaped, and is neither logged nor saved', async () => {
  const password = `${SECRET}/#?@% :=&${SECRET}`;
  const role = await scratchRole(password);
  const { db, host, pathname, run, everythingShown } = await setUp();
  await run(`${role.at(db.url)}?application_name=with a space`);
  await run(`postgres://${role.name}@${host}${pathname}?password=${encodeURIComponent(password)}`);
  expect(await db.values('SELECT n FROM t')).toEqual([1]);
  expect(everythingShown()).toContain(`t in ${host}${pathname}`);
  expect(everythingShown()).not.toContain(SECRET);
});
