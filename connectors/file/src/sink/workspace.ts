import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rename, rm, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MillraceError, type SinkContext } from '@millrace/core';
import { errorCode, notShared, unlessMissing } from '../errors.js';

/**
 * The hidden directory in which one epoch of one output builds its batches. It is made only on opening, and a
 * successor takes it away, so a paused older process finds that its every write and rename fails. Only the driver
 * makes and removes it: another worker could otherwise take parts from a batch that is being published.
 */
export class Workspace {
  private constructor(
    readonly path: string,
    private readonly isOwn: boolean,
  ) {}

  /** `staging` holds the workspaces of all who write to `destination`. */
  static async open(
    staging: string,
    destination: string,
    { checkpoint, output, drives = true }: SinkContext,
  ): Promise<Workspace> {
    const { id, epoch } = checkpoint ?? { id: 'none', epoch: 0 };
    const family = `${encodeURIComponent(id)}_`;
    const own = `${family}${epoch}_${encodeURIComponent(output)}`;
    const path = join(staging, own);
    if (!drives) {
      if ((await unlessMissing(stat(path))) !== undefined) return new Workspace(path, false);
      throw notShared(`The driver has made ${path}, and this worker does not find it`);
    }
    const relatives = ((await unlessMissing(readdir(staging))) ?? []).filter(
      (name) => name.startsWith(family) && name !== own,
    );
    const epochOf = (name: string): number => parseInt(name.slice(family.length), 10);
    // With no checkpoint all runs share one epoch, so this could be what a crash left.
    if (checkpoint !== undefined && relatives.some((name) => epochOf(name) === epoch)) {
      throw new MillraceError('FILE_PREFIX_SHARED', `Two outputs of this pipeline write to ${destination}.`, {
        fix: 'Give each its own prefix or suffix.',
      });
    }
    await mkdir(path, { recursive: true });
    // Renamed rather than removed: its owner must not be able to publish a batch that is half removed.
    for (const name of relatives.filter((name) => epochOf(name) < epoch))
      await unlessMissing(rename(join(staging, name), join(path, name)));
    return new Workspace(path, true);
  }

  /** Makes a directory in it, but never the workspace itself. */
  async make(name: string): Promise<string> {
    const path = join(this.path, name);
    await mkdir(path).catch(ignoring('EEXIST'));
    return path;
  }

  /** A path that nobody else writes to. */
  scratchFile(): string {
    return join(this.path, randomUUID());
  }

  async empty(): Promise<void> {
    for (const name of await readdir(this.path)) await rm(join(this.path, name), { recursive: true, force: true });
  }

  async close(): Promise<void> {
    if (!this.isOwn) return;
    // Other workers may still be ending their writes.
    await rm(this.path, { recursive: true, force: true, maxRetries: 3 });
    await rmdir(dirname(this.path)).catch(ignoring('ENOTEMPTY', 'EEXIST', 'ENOENT'));
  }
}

function ignoring(...codes: string[]): (error: unknown) => void {
  return (error) => {
    if (!codes.includes(errorCode(error) ?? '')) throw error;
  };
}
