import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect, promisify } from 'node:util';
import { StreamingContext } from '@millrace/core';
import { postgresCheckpoint } from '@millrace/postgres';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { storeFor } from '../src/context-options.js';
import { failureOf, testContext } from './support/contexts.js';

test.each([
  ['postgres://ada:hunter2@db:5433/shop', 'postgres://db:5433/shop'],
  ['postgresql://ada:hunter2@db/shop?sslmode=require', 'postgres://db/shop'],
  ['postgres://db/shop?password=hunter2', 'postgres://db/shop'],
  ['postgres://ada:hun@ter2@db/shop', 'postgres://db/shop'],
  ['postgres://ada:hun ter2@db/my shop\n', 'postgres://db/my%20shop'],
  ['postgres://ada:hunter2@[::1]:5432/shop', 'postgres://[::1]:5432/shop'],
  ['postgres://ada:hunter2@/shop?host=/run/postgresql', 'postgres:///run/postgresql/shop'],
  ['postgres://ada:hunter2@db/shop?host=other&port=6432', 'postgres://other:6432/shop'],
  ['postgres://db', 'postgres://db'],
])('core and the store describe %j alike', (url, description) => {
  expect([storeFor(url).description, postgresCheckpoint({ url }).description]).toEqual([description, description]);
});

test.each([
  'postgres://ada:12/hunter2@127.0.0.1:1/shop',
  'postgres://ada:12?hunter2@127.0.0.1:1/shop',
  'postgres://ada:12#hunter2@127.0.0.1:1/shop',
  'postgres://ada:x@y/hunter2@127.0.0.1:1/shop',
  'postgres://ada:hunter2%@127.0.0.1:1/shop',
  'postgres://ada:hunter2/shop',
  'postgres://127.0.0.1:1/shop&password=hunter2',
])('%s is refused, and its password is not shown', async (checkpoint) => {
  const ssc = testContext({ checkpoint });
  ssc.queueStream([]).print();
  const error = await failureOf(ssc.start());
  expect(error.code).toBe('OPTION_INVALID');
  expect(inspect([error, ssc.lines, storeFor(checkpoint)], { depth: 9 })).not.toContain('hunter2');
});

test.each([' postgres://', '"postgres://', 'jdbc:postgresql://', 'postgres:/', 'mysql://'])(
  'a checkpoint that begins %j is not taken for a directory',
  async (beginning) => {
    const error = await failureOf(() => testContext({ checkpoint: `${beginning}ada:hunter2@db/shop` }));
    expect([error.code, error.message.includes('hunter2')]).toEqual(['OPTION_INVALID', false]);
  },
);

test('getOrCreate() knows one database by its URL or its store, and tells it from another', async () => {
  const url = 'postgresql://ada:hunter2@db/shop';
  const on = (checkpoint) => () => StreamingContext.getOrCreate(url, () => testContext({ checkpoint }));
  for (const same of [undefined, url, postgresCheckpoint({ url })]) expect(on(same)()).toBeInstanceOf(StreamingContext);
  expect((await failureOf(on('postgres://ada:hunter2@db/other'))).what).toBe(
    'getOrCreate() got the checkpoint postgres://db/shop, but its function made a context on postgres://db/other.',
  );
});

test('core can be bundled without its optional packages, and then names the one that is missing', async () => {
  const outfile = join(scratchDirectory(), 'bundle.mjs');
  const contents = `import { checkpointAt } from './addresses.js';
    for (const url of ['postgres://127.0.0.1:1/shop', 'kafka://127.0.0.1:1'])
      await checkpointAt(url).open({}).catch((error) => console.log(error.message.split(',')[0]));`;
  const resolveDir = fileURLToPath(new URL('../src', import.meta.url));
  const alias = { '@millrace/postgres': '@millrace/postgres/absent', '@millrace/kafka': '@millrace/kafka/absent' };
  const { warnings } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    platform: 'node',
    format: 'esm',
    outfile,
    alias,
  });
  expect(warnings).toEqual([]);
  expect((await promisify(execFile)(process.execPath, [outfile])).stdout.trim().split('\n')).toEqual([
    'PACKAGE_MISSING: The checkpoint or the cluster needs @millrace/postgres',
    'PACKAGE_MISSING: The checkpoint or the cluster needs @millrace/kafka',
  ]);
});
