import fs from 'node:fs';
import { join } from 'node:path';
import { memoryCheckpoint } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { checkpointStoreSuite } from '../../../test-support/checkpoint-store-suite.js';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { directoryCheckpoint } from '../src/checkpoint/directory-store.js';
import { failureOf } from './support/contexts.js';

describe('the memory store', () => checkpointStoreSuite(memoryCheckpoint));

describe('the directory store', () => {
  checkpointStoreSuite(() => directoryCheckpoint(join(scratchDirectory(), 'not', 'there', 'yet')));

  test('says that it was deleted while in use', async () => {
    const path = join(scratchDirectory(), 'checkpoint');
    const connection = await directoryCheckpoint(path).open({});
    const epoch = await connection.claim();
    fs.rmSync(path, { recursive: true });
    expect((await failureOf(connection.write(epoch, 'a', Buffer.of(1)))).code).toBe('CHECKPOINT_MISSING');
  });

  test('keeps a process out of a new checkpoint that has reached the same epoch', async () => {
    const path = join(scratchDirectory(), 'checkpoint');
    const [old, young] = [await directoryCheckpoint(path).open({}), await directoryCheckpoint(path).open({})];
    const epoch = await old.claim();
    fs.rmSync(path, { recursive: true });
    expect(await young.claim()).toBe(epoch);
    expect((await failureOf(old.write(epoch, 'a', Buffer.of(1)))).code).toBe('CHECKPOINT_MISSING');
  });

  test('refuses a backup that was copied over it', async () => {
    const path = scratchDirectory();
    const connection = await directoryCheckpoint(path).open({});
    await connection.claim();
    fs.mkdirSync(join(path, 'store', 'epoch-7-abc'));
    expect((await failureOf(connection.claim())).code).toBe('CHECKPOINT_CORRUPT');
  });

  test('names a path that is a file', async () => {
    const path = join(scratchDirectory(), 'file');
    fs.writeFileSync(path, '');
    const error = await failureOf((await directoryCheckpoint(path).open({})).claim());
    expect(error).toMatchObject({ code: 'CHECKPOINT_IO', retryable: false, what: expect.stringContaining(path) });
  });
});
