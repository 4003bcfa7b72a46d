import { mkdir, open, readdir, rename, rm, rmdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { MillraceError, type WrittenBatch } from '@millrace/core';
import { errorCode, unlessMissing } from '../errors.js';

/** Builds each batch's directory under a hidden name, and renames it into place once it is whole. */
export class BatchDirectories {
  private readonly parent: string;
  private readonly base: string;
  private readonly suffix: string;
  private readonly staging: string;

  constructor(
    prefix: string,
    suffix: string | undefined,
    private readonly epoch: number,
  ) {
    const stem = resolve(`${prefix}-`);
    this.parent = dirname(stem);
    this.base = basename(stem);
    this.suffix = suffix === undefined ? '' : `.${suffix}`;
    this.staging = join(this.parent, `.${this.base}staging${this.suffix}`);
  }

  async prepare(): Promise<void> {
    const topmost = await mkdir(this.parent, { recursive: true });
    if (topmost === undefined) return;
    for (let made = this.parent; made.length >= topmost.length; made = dirname(made))
      await syncDirectory(dirname(made));
  }

  async writePart(time: number, partition: number, pieces: AsyncIterable<string>): Promise<void> {
    await mkdir(this.draftOf(time), { recursive: true });
    await writeAndSync(join(this.draftOf(time), partName(partition)), pieces);
  }

  async publish({ time, partitions, replay }: WrittenBatch): Promise<void> {
    const draft = this.draftOf(time);
    const target = join(this.parent, `${this.base}${time}${this.suffix}`);
    await writeAndSync(join(draft, '_SUCCESS'), []);
    const present = new Set(await readdir(draft));
    for (let partition = 0; partition < partitions; partition++) {
      if (present.has(partName(partition))) continue;
      throw new MillraceError(
        'FILE_IO',
        `${partName(partition)} was removed from ${draft} before the batch was finished.`,
        { retryable: true },
      );
    }
    await syncDirectory(draft);
    if ((await unlessMissing(stat(target))) !== undefined) {
      if (!replay) {
        throw new MillraceError('FILE_OUTPUT_EXISTS', `${target} exists, but this output has not written that batch.`, {
          fix: 'Give each output its own prefix. If the checkpoint was restored, move later batches away. Starting again replaces this one.',
        });
      }
      await rm(`${draft}-replaced`, { recursive: true, force: true });
      await rename(target, `${draft}-replaced`);
    }
    await rename(draft, target);
    await syncDirectory(this.parent);
    await this.clean(time);
  }

  /** The epoch keeps a paused older process out of this one's files. */
  private draftOf(time: number): string {
    return join(this.staging, `${time}-${this.epoch}`);
  }

  /** Removes what crashes left behind, but not what a successor is writing. */
  private async clean(time: number): Promise<void> {
    for (const name of await readdir(this.staging)) {
      const [itsTime = 0, itsEpoch = 0] = name.split('-').map(Number);
      if (itsTime < time || (itsTime === time && itsEpoch <= this.epoch))
        await rm(join(this.staging, name), { recursive: true, force: true });
    }
    await rmdir(this.staging).catch((error: unknown) => {
      if (errorCode(error) !== 'ENOTEMPTY') throw error;
    });
  }
}

function partName(partition: number): string {
  return `part-${String(partition).padStart(5, '0')}`;
}

async function writeAndSync(path: string, pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
  const file = await open(path, 'w');
  try {
    for await (const piece of pieces) await file.writeFile(piece);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Makes the creations and renames in a directory survive a power cut. Windows has no such call. */
async function syncDirectory(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}
