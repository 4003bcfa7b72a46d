import { randomBytes, randomUUID } from 'node:crypto';
import { access, readdir, readFile, rename, rm, unlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { CheckpointConnection, CheckpointStore } from '../contracts/checkpoint-store.js';
import { fenced, messageOf, MillraceError } from '../contracts/errors.js';
import { errorCode, makeDurableDirectory, syncDirectory, writeAndSync } from './durable-files.js';

const EPOCH_NAME = /^epoch-(\d+)-[0-9a-f]+$/;
const TEMPORARY = '.tmp';
const PASSING_FAULTS = ['ENOSPC', 'EDQUOT', 'EIO', 'EMFILE', 'ENFILE', 'EBUSY', 'EAGAIN', 'ESTALE', 'ETIMEDOUT'];

function epochName(number: number): string {
  return `epoch-${number}-${randomBytes(6).toString('hex')}`;
}

const directoryStores = new WeakSet<CheckpointStore>();

export function directoryCheckpoint(path: string): CheckpointStore {
  const root = resolve(path);
  const store = { description: root, open: () => Promise.resolve(new DirectoryConnection(root)) };
  directoryStores.add(store);
  return store;
}

/** If so, its description is its path. */
export function isDirectoryCheckpoint(store: CheckpointStore): boolean {
  return directoryStores.has(store);
}

interface Epoch {
  readonly number: number;
  readonly directory: string;
}

/**
 * Everything lives in `store/epoch-N-RANDOM`, and a claim renames that directory. An older process then has no path to write
 * to, so the file system does the fencing, and a crash leaves no lock behind. The random part keeps it
 * out of a checkpoint that was deleted or restored under it and has reached the same number.
 */
class DirectoryConnection implements CheckpointConnection {
  private readonly store: string;
  private own: Epoch | undefined;

  constructor(private readonly root: string) {
    this.store = join(root, 'store');
  }

  claim(): Promise<number> {
    return this.guarded(async () => {
      for (;;) {
        const claimed = await this.onNewest(async (directory, current) => {
          const next = { number: current + 1, directory: join(this.store, epochName(current + 1)) };
          await rename(directory, next.directory);
          return next;
        });
        if (claimed === undefined) {
          await this.create();
          continue;
        }
        this.own = claimed;
        await syncDirectory(this.store);
        // An older process's rename that is already inside the kernel has now happened, or finds nothing to rename.
        await this.under(claimed.number, async (directory) => {
          for (const name of await readdir(directory)) {
            if (name.endsWith(TEMPORARY)) await rm(join(directory, name), { force: true });
          }
        });
        return claimed.number;
      }
    });
  }

  read(key: string): Promise<Uint8Array | undefined> {
    return this.guarded(() => this.onNewest((directory) => readFile(join(directory, key))));
  }

  async list(): Promise<string[]> {
    const names = await this.guarded(() => this.onNewest((directory) => readdir(directory)));
    return (names ?? []).filter((name) => !name.includes('.'));
  }

  write(epoch: number, key: string, bytes: Uint8Array): Promise<void> {
    return this.guarded(() =>
      this.under(epoch, async (directory) => {
        const temporary = join(directory, `${key}.${randomUUID()}${TEMPORARY}`);
        try {
          await writeAndSync(temporary, bytes);
          await rename(temporary, join(directory, key));
        } catch (error) {
          await rm(temporary, { force: true }).catch(() => undefined);
          throw error;
        }
        await syncDirectory(directory);
      }),
    );
  }

  remove(epoch: number, key: string): Promise<void> {
    return this.guarded(() =>
      this.under(epoch, async (directory) => {
        // It needs no sync: a file that comes back after a power cut is removed again. A missing directory means a new epoch.
        await unlink(join(directory, key)).catch((error: unknown) => {
          if (errorCode(error) !== 'ENOENT') throw error;
          return access(directory);
        });
      }),
    );
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  /** Renaming onto a directory that holds something fails, so of two first starts only one makes the store. */
  private async create(): Promise<void> {
    const draft = join(this.root, `store.${randomUUID()}${TEMPORARY}`);
    await makeDurableDirectory(join(draft, epochName(0)));
    try {
      await rename(draft, this.store);
    } catch (error) {
      await rm(draft, { recursive: true, force: true });
      if ((await this.newestEpoch()) === undefined) throw error;
    }
    await syncDirectory(this.root);
  }

  private async newestEpoch(): Promise<Epoch | undefined> {
    let names: string[] = [];
    // A listing made during another process's claim can show both names, or neither.
    for (let look = 0; look < 3; look++) {
      try {
        names = (await readdir(this.store)).filter((name) => EPOCH_NAME.test(name));
      } catch (error) {
        if (errorCode(error) === 'ENOENT') return undefined;
        throw error;
      }
      if (names.length === 1)
        return { number: Number(EPOCH_NAME.exec(names[0]!)![1]), directory: join(this.store, names[0]!) };
    }
    throw new MillraceError(
      'CHECKPOINT_CORRUPT',
      `${this.store} should hold one epoch directory, but holds ${names.length}.`,
      {
        fix: 'Restore a backup into an empty directory, not over another checkpoint, and give each checkpoint a directory of its own.',
      },
    );
  }

  /** Gives undefined if there is no store yet, or no such file in it. Follows a claim that happens meanwhile. */
  private async onNewest<T>(act: (directory: string, epoch: number) => Promise<T>): Promise<T | undefined> {
    for (let epoch = await this.newestEpoch(); epoch !== undefined;) {
      try {
        return await act(epoch.directory, epoch.number);
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
        const now = await this.newestEpoch();
        epoch = now?.directory === epoch.directory ? undefined : now;
      }
    }
    return undefined;
  }

  /** A worker writes under an epoch that the driver's connection claimed, so it has to look the directory up. */
  private async under(epoch: number, act: (directory: string) => Promise<void>): Promise<void> {
    if (this.own === undefined || this.own.number < epoch) this.own = await this.newestEpoch();
    try {
      if (this.own?.number === epoch) return await act(this.own.directory);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    const newest = await this.newestEpoch();
    if (newest !== undefined && newest.number > epoch)
      throw fenced(`Another process has opened the checkpoint ${this.root}`);
    throw new MillraceError('CHECKPOINT_MISSING', `The checkpoint ${this.root} was deleted or replaced while in use.`, {
      fix: 'Put it back and start again. Keep checkpoints away from directories that are cleaned, such as /tmp.',
    });
  }

  private async guarded<T>(act: () => Promise<T>): Promise<T> {
    try {
      return await act();
    } catch (error) {
      if (error instanceof MillraceError) throw error;
      throw new MillraceError('CHECKPOINT_IO', `The checkpoint ${this.root} cannot be used: ${messageOf(error)}`, {
        fix: 'Check that the path is a directory that this user can write to, on a disk with free space.',
        retryable: PASSING_FAULTS.includes(errorCode(error) ?? ''),
        cause: error,
      });
    }
  }
}
