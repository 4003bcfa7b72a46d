import { randomUUID } from 'node:crypto';
import { readdir, readFile, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { CheckpointConnection, CheckpointStore } from '../contracts/checkpoint-store.js';
import { fenced, messageOf, MillraceError } from '../contracts/errors.js';
import { errorCode, makeDurableDirectory, syncDirectory, writeAndSync } from './durable-files.js';

const EPOCH_NAME = /^epoch-(\d+)$/;
const TEMPORARY = '.tmp';
const PASSING_FAULTS = ['ENOSPC', 'EDQUOT', 'EIO', 'EMFILE', 'ENFILE', 'EBUSY', 'EAGAIN', 'ESTALE', 'ETIMEDOUT'];

export function directoryCheckpoint(path: string): CheckpointStore {
  const root = resolve(path);
  return { description: root, open: () => Promise.resolve(new DirectoryConnection(root)) };
}

/**
 * Everything lives in `store/epoch-N`, and a claim renames that directory. An older process then has no path to write
 * to, so the file system does the fencing, and a crash leaves no lock behind.
 */
class DirectoryConnection implements CheckpointConnection {
  private readonly store: string;

  constructor(private readonly root: string) {
    this.store = join(root, 'store');
  }

  claim(): Promise<number> {
    return this.guarded(async () => {
      for (;;) {
        const epoch = await this.onNewest(async (directory, current) => {
          await rename(directory, this.directoryOf(current + 1));
          return current + 1;
        });
        if (epoch === undefined) {
          await this.create();
          continue;
        }
        await syncDirectory(this.store);
        // An older process's rename that is already inside the kernel has now happened, or finds nothing to rename.
        await this.under(epoch, async (directory) => {
          for (const name of await readdir(directory)) {
            if (name.endsWith(TEMPORARY)) await rm(join(directory, name), { force: true });
          }
        });
        return epoch;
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
        await rm(join(directory, key), { force: true });
        await syncDirectory(directory);
      }),
    );
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private directoryOf(epoch: number): string {
    return join(this.store, `epoch-${epoch}`);
  }

  /** Renaming onto a directory that holds something fails, so of two first starts only one makes the store. */
  private async create(): Promise<void> {
    const draft = join(this.root, `store.${randomUUID()}${TEMPORARY}`);
    await makeDurableDirectory(join(draft, 'epoch-0'));
    try {
      await rename(draft, this.store);
    } catch (error) {
      await rm(draft, { recursive: true, force: true });
      if ((await this.newestEpoch()) === undefined) throw error;
    }
    await syncDirectory(this.root);
  }

  private async newestEpoch(): Promise<number | undefined> {
    let names: string[] = [];
    // A listing made during another process's claim can show both names, or neither.
    for (let look = 0; look < 3; look++) {
      try {
        names = (await readdir(this.store)).filter((name) => EPOCH_NAME.test(name));
      } catch (error) {
        if (errorCode(error) === 'ENOENT') return undefined;
        throw error;
      }
      if (names.length === 1) return Number(EPOCH_NAME.exec(names[0]!)![1]);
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
        return await act(this.directoryOf(epoch), epoch);
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
        const now = await this.newestEpoch();
        epoch = now === epoch ? undefined : now;
      }
    }
    return undefined;
  }

  private async under(epoch: number, act: (directory: string) => Promise<void>): Promise<void> {
    try {
      await act(this.directoryOf(epoch));
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      const newest = await this.newestEpoch();
      if (newest !== undefined && newest > epoch)
        throw fenced(`Another process has opened the checkpoint ${this.root}`);
      throw new MillraceError(
        'CHECKPOINT_MISSING',
        `The checkpoint ${this.root} was deleted or replaced while in use.`,
        {
          fix: 'Put it back and start again. Keep checkpoints away from directories that are cleaned, such as /tmp.',
        },
      );
    }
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
