import { randomUUID } from 'node:crypto';
import type { CheckpointConnection } from '@millrace/core';
import { postgresCheckpoint, type PostgresCheckpointOptions } from '@millrace/postgres';
import { inject, type TestContext } from 'vitest';
import { recordingLogger } from '../../test-support/scratch.js';
import { execute } from '../support/postgres.js';

/** An empty schema for a checkpoint's tables. Unlike a database it costs little, and tests that run at once can have one. */
export async function checkpointSchema({ onTestFinished }: Pick<TestContext, 'onTestFinished'>) {
  const [url, schema] = [inject('postgresUrl'), `millrace_${randomUUID().replaceAll('-', '')}`];
  await execute(url, `CREATE SCHEMA ${schema}`);
  onTestFinished(async () => void (await execute(url, `DROP SCHEMA ${schema} CASCADE`)));
  const store = (options: Partial<PostgresCheckpointOptions> = {}) => postgresCheckpoint({ url, schema, ...options });
  const open = async (options: Partial<PostgresCheckpointOptions> = {}, signal = new AbortController().signal) => {
    const connection = await store(options).open({ pipeline: 'test', logger: recordingLogger(), signal });
    onTestFinished(() => connection.close());
    return withText(connection);
  };
  const sql = (text: string) => execute(url, `SET search_path = ${schema}; ${text}`);
  /** The URL with settings for the session, as if they were the server's defaults. */
  const urlWith = (settings: string) => `${url}${url.includes('?') ? '&' : '?'}options=${encodeURIComponent(settings)}`;
  return { url, urlWith, schema, store, open, sql };
}

function withText(connection: CheckpointConnection) {
  return Object.assign(connection, {
    put: (epoch: number, key: string, text: string) => connection.write(epoch, key, Buffer.from(text)),
    text: (key: string) => connection.read(key).then((bytes) => bytes && Buffer.from(bytes).toString()),
  });
}
