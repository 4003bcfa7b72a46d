import fs from 'node:fs';
import { join } from 'node:path';
import { memoryCheckpoint } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { directoryCheckpoint } from '../src/checkpoint/directory-store.js';
import { range } from './support/connectors.js';
import { failureOf } from './support/contexts.js';

const text = async (connection, key) => Buffer.from(await connection.read(key)).toString();

describe.each([
  ['memory', () => memoryCheckpoint()],
  ['directory', () => directoryCheckpoint(join(scratchDirectory(), 'not', 'there', 'yet'))],
])('the %s store', (_, create) => {
  test('is empty until something is written', async () => {
    const connection = await create().open({});
    expect([await connection.read('a'), await connection.list()]).toEqual([undefined, []]);
  });

  test('writes, replaces, lists and removes', async () => {
    const connection = await create().open({});
    const epoch = await connection.claim();
    for (const [key, value] of [
      ['a', 'one'],
      ['b', 'two'],
      ['a', 'three'],
    ])
      await connection.write(epoch, key, Buffer.from(value));
    expect((await connection.list()).sort()).toEqual(['a', 'b']);
    await connection.remove(epoch, 'b');
    await connection.remove(epoch, 'never-written');
    expect([await text(connection, 'a'), await connection.read('b')]).toEqual(['three', undefined]);
  });

  test('refuses every change under an earlier epoch', async () => {
    const store = create();
    const [old, young] = [await store.open({}), await store.open({})];
    const first = await old.claim();
    await old.write(first, 'a', Buffer.from('kept'));
    expect(await young.claim()).toBeGreaterThan(first);
    expect((await failureOf(old.write(first, 'a', Buffer.from('stale')))).code).toBe('FENCED');
    expect((await failureOf(old.remove(first, 'a'))).code).toBe('FENCED');
    expect(await text(young, 'a')).toBe('kept');
  });

  test('is not disturbed by a reader', async () => {
    const store = create();
    const writer = await store.open({});
    const epoch = await writer.claim();
    const reader = await store.open({});
    await reader.list();
    await writer.write(epoch, 'a', Buffer.from('seen'));
    expect(await text(reader, 'a')).toBe('seen');
  });

  test('lets exactly one of many simultaneous first starts write', async () => {
    const store = create();
    const connection = await store.open({});
    const claims = await Promise.allSettled(range(8).map(async () => (await store.open({})).claim()));
    const epochs = claims.flatMap((claim) => (claim.status === 'fulfilled' ? [claim.value] : []));
    for (const claim of claims) if (claim.status === 'rejected') expect(claim.reason.code).toBe('FENCED');
    const writes = await Promise.allSettled(epochs.map((epoch) => connection.write(epoch, 'a', Buffer.of(1))));
    expect(writes.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
  });

  test('never lets a write that races with a claim land after it', async () => {
    const store = create();
    const [old, young] = [await store.open({}), await store.open({})];
    for (const round of range(30)) {
      const epoch = await old.claim();
      const writing = (async () => {
        for (let n = 0; ; n++) await old.write(epoch, 'a', Buffer.from(`${round} ${n}`));
      })().catch((error) => error.code);
      await young.claim();
      const seen = await young.read('a');
      expect(await writing).toBe('FENCED');
      expect(await young.read('a')).toEqual(seen);
    }
  });
});

describe('the directory store', () => {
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
