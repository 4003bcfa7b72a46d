import { randomBytes } from 'node:crypto';
import { MillraceError, type CheckpointConnection } from '@millrace/core';
import { expect } from 'vitest';

/** One pipeline's empty checkpoint. What is left open is closed afterwards. */
interface Subject {
  readonly name: string;
  readonly races: number;
  open(): Promise<CheckpointConnection>;
  openAs(pipeline: string | undefined): Promise<CheckpointConnection>;
  close(connection: CheckpointConnection): Promise<void>;
}

export type Rule = (subject: Subject) => Promise<void>;

const range = (length: number) => Array.from({ length }, (_, index) => index);
const put = (connection: CheckpointConnection, epoch: number, key: string, text: string) =>
  connection.write(epoch, key, Buffer.from(text));

async function textAt(connection: CheckpointConnection, key: string) {
  const bytes = await connection.read(key);
  return bytes && Buffer.from(bytes).toString();
}

async function contents(connection: CheckpointConnection) {
  const keys = await connection.list();
  expect(new Set(keys).size, 'each key is listed once').toBe(keys.length);
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await textAt(connection, key)])));
}

/** 'done', or the code of an error that the engine would not retry. */
const outcomeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'done',
    (error) => (error instanceof MillraceError && !error.retryable ? error.code : String(error)),
  );

export const RULES: Record<string, Rule> = {
  async 'is empty until something is written'({ open }) {
    const connection = await open();
    expect([await connection.read('a'), await connection.list()]).toEqual([undefined, []]);
    expect(await connection.claim()).toSatisfy((epoch) => Number.isSafeInteger(epoch) && epoch > 0);
    expect([await connection.read('a'), await connection.list()]).toEqual([undefined, []]);
  },

  async 'writes, replaces, lists and removes'({ open }) {
    const connection = await open();
    const epoch = await connection.claim();
    // A store's own records must not be mistaken for a key.
    const keys = ['a', 'a-1', 'epoch', '0', 'long-'.repeat(30)];
    for (const key of [...keys, 'b']) await put(connection, epoch, key, key);
    await put(connection, epoch, 'a', 'again');
    for (const key of ['b', 'b', 'never-written']) await connection.remove(epoch, key);
    expect(await contents(connection)).toEqual({ ...Object.fromEntries(keys.map((key) => [key, key])), a: 'again' });
    expect(await connection.read('b')).toBeUndefined();
    await put(connection, epoch, 'b', 'back');
    expect(await textAt(connection, 'b')).toBe('back');
  },

  async 'tells an empty value from an absent one'({ open }) {
    const [writer, reader] = [await open(), await open()];
    await put(writer, await writer.claim(), 'a', '');
    expect([await contents(writer), await contents(reader)]).toEqual([{ a: '' }, { a: '' }]);
  },

  async 'keeps a value of 20 MB, and nothing of it when it shrinks'({ open }) {
    const [writer, reader] = [await open(), await open()];
    const epoch = await writer.claim();
    for (const size of [20_000_000, 2_500_000, 3]) {
      const value = randomBytes(size);
      await writer.write(epoch, 'a', value);
      expect(Buffer.compare((await reader.read('a'))!, value), `${size} bytes`).toBe(0);
    }
    expect(await reader.list()).toEqual(['a']);
  },

  async 'shares no memory with its callers'({ open }) {
    const connection = await open();
    const whole = Uint8Array.from(Buffer.from('..kept..'));
    await connection.write(await connection.claim(), 'a', whole.subarray(2, 6));
    whole.fill(0);
    (await connection.read('a'))!.fill(0);
    expect(await textAt(connection, 'a')).toBe('kept');
  },

  async 'takes many calls at once'({ open }) {
    const connection = await open();
    const epoch = await connection.claim();
    const values = range(60).map((n) => String(n).repeat(1000));
    await Promise.all(values.map((value, n) => put(connection, epoch, `key-${n}`, value)));
    await Promise.all([
      ...range(30).map((n) => connection.remove(epoch, `key-${n}`)),
      ...values.slice(0, 10).map((value) => put(connection, epoch, 'contended', value)),
    ]);
    const { contended, ...rest } = await contents(await open());
    expect(rest).toEqual(Object.fromEntries(values.map((value, n) => [`key-${n}`, value]).slice(30)));
    expect(values).toContain(contended);
  },

  async 'is not disturbed by a connection that opens, reads and closes'({ open, close }) {
    const writer = await open();
    const epoch = await writer.claim();
    await put(writer, epoch, 'a', 'before');
    const reader = await open();
    expect(await contents(reader)).toEqual({ a: 'before' });
    await put(writer, epoch, 'a', 'during');
    await close(reader);
    await put(writer, epoch, 'a', 'after');
    expect(await textAt(writer, 'a')).toBe('after');
  },

  async 'gives simultaneous claims different epochs, and lets only the highest write'({ open }) {
    const connections = await Promise.all(range(5).map(open));
    // First on a store that does not exist yet, and then on one that does.
    for (const round of ['first', 'second']) {
      const claims = await Promise.allSettled(connections.map(async (each) => [each, await each.claim()] as const));
      for (const claim of claims) if (claim.status === 'rejected') expect(claim.reason.code).toBe('FENCED');
      const held = claims.flatMap((claim) => (claim.status === 'fulfilled' ? [claim.value] : []));
      const epochs = held.map(([, epoch]) => epoch);
      expect(new Set(epochs).size).toBe(epochs.length);
      const highest = Math.max(...epochs);
      const outcomes = await Promise.all(held.map(([each, epoch]) => outcomeOf(put(each, epoch, round, `${epoch}`))));
      expect(outcomes).toEqual(epochs.map((epoch) => (epoch === highest ? 'done' : 'FENCED')));
      expect(await textAt(connections[0]!, round)).toBe(`${highest}`);
    }
  },

  async 'refuses every change under an earlier epoch, on any connection'({ open }) {
    const [old, worker, young] = [await open(), await open(), await open()];
    const first = await old.claim();
    for (const connection of [old, worker]) await put(connection, first, 'a', 'kept');
    const second = await young.claim();
    expect(second).toBeGreaterThan(first);
    for (const connection of [old, worker, young, await open()]) {
      for (const key of ['absent', 'a']) {
        expect(await outcomeOf(connection.remove(first, key)), `removing ${key}`).toBe('FENCED');
        expect(await outcomeOf(put(connection, first, key, 'stale')), `writing ${key}`).toBe('FENCED');
      }
    }
    await put(young, second, 'b', 'undisturbed');
    expect(await contents(old)).toEqual({ a: 'kept', b: 'undisturbed' });
  },

  async 'never lets a write that races with a claim land after it'({ open, races }) {
    const [old, worker, young] = [await open(), await open(), await open()];
    for (const round of range(races)) {
      const epoch = await old.claim();
      // In every other round the writers are under way when the claim comes.
      if (round % 2 === 1) await Promise.all([put(old, epoch, 'a', 'warm'), put(worker, epoch, 'b', 'warm')]);
      let claimed = false;
      const keepWriting = async (connection: CheckpointConnection, key: string) => {
        for (let n = 0, last = false; !last; n++) {
          last = claimed;
          await put(connection, epoch, key, `${round} ${n}`);
        }
      };
      const outcomes = Promise.all([keepWriting(old, 'a'), keepWriting(worker, 'b')].map(outcomeOf));
      await young.claim().finally(() => (claimed = true));
      const both = () => Promise.all([textAt(young, 'a'), textAt(young, 'b')]);
      const seen = await both();
      expect(await outcomes).toEqual(['FENCED', 'FENCED']);
      expect(await both()).toEqual(seen);
    }
  },

  async 'lets several connections write under one epoch, and shows each what the others wrote'({ open }) {
    const members = await Promise.all(range(3).map(open));
    // The driver changes, so a connection that has been fenced must work again under the new epoch.
    for (const driver of members.slice(0, 2)) {
      const epoch = await driver.claim();
      await Promise.all(members.map((member, n) => put(member, epoch, `own-${n}`, `${epoch}`)));
      for (const [n, member] of members.entries()) {
        const next = members[(n + 1) % 3]!;
        await put(member, epoch, 'passed', `${epoch} ${n}`);
        expect(await textAt(next, 'passed')).toBe(`${epoch} ${n}`);
        await next.remove(epoch, 'passed');
        expect(await contents(member)).toEqual({ 'own-0': `${epoch}`, 'own-1': `${epoch}`, 'own-2': `${epoch}` });
      }
    }
  },

  async 'refuses an epoch that nobody has claimed'({ open }) {
    const [owner, stranger] = [await open(), await open()];
    const refused = async (epoch: number) => {
      expect(await outcomeOf(put(stranger, epoch, 'b', 'unclaimed'))).toMatch(/^(FENCED|CHECKPOINT_MISSING)$/);
      expect(await outcomeOf(stranger.remove(epoch, 'a'))).toMatch(/^(FENCED|CHECKPOINT_MISSING)$/);
    };
    await refused(1);
    const epoch = await owner.claim();
    await put(owner, epoch, 'a', 'kept');
    await refused(epoch + 1);
    await put(owner, epoch, 'c', 'undisturbed');
    expect(await contents(owner)).toEqual({ a: 'kept', c: 'undisturbed' });
  },

  async 'keeps its contents and its epoch when every connection has closed'({ open, close }) {
    const first = await open();
    const epoch = await first.claim();
    for (const key of ['a', 'b']) await put(first, epoch, key, key);
    await first.remove(epoch, 'b');
    // An epoch under which nothing was written counts too.
    const unused = await first.claim();
    expect(unused).toBeGreaterThan(epoch);
    await close(first);
    const second = await open();
    expect(await contents(second)).toEqual({ a: 'a' });
    expect(await second.claim()).toBeGreaterThan(unused);
    expect(await contents(second)).toEqual({ a: 'a' });
  },
};

/** For a store that pipelines share. */
export const SHARING_RULES: Record<string, Rule> = {
  async 'keeps pipelines apart, however alike their names'({ name, openAs }) {
    const names = ['', '.a', '.A', '_a', '-a'].map((ending) => name + ending);
    const connections = await Promise.all(names.map(openAs));
    const epochs = await Promise.all(connections.map((connection) => connection.claim()));
    await Promise.all(
      connections.map(async (connection, n) => {
        await put(connection, epochs[n]!, 'a', names[n]!);
        await put(connection, epochs[n]!, `own-${n}`, '');
      }),
    );
    await connections[0]!.remove(await connections[0]!.claim(), 'a');
    await put(connections[1]!, epochs[1]!, 'a', names[1]!);
    expect(await Promise.all(connections.map(contents))).toEqual(
      names.map((each, n) => ({ ...(n > 0 && { a: each }), [`own-${n}`]: '' })),
    );
  },

  async 'needs a name'({ openAs }) {
    expect(await outcomeOf(openAs(undefined))).toBe('NAME_REQUIRED');
  },
};
