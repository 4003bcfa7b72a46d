import { readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { MillraceError, type SinkContext, type WrittenBatch } from '@millrace/core';
import { unlessMissing } from '../errors.js';
import { makeAndSync, syncDirectory, writeAndSync } from './durable.js';
import { Workspace } from './workspace.js';

/** Builds each batch's directory out of sight, and renames it into place once it is whole. */
export class BatchDirectories {
  private constructor(
    private readonly stem: string,
    private readonly extension: string,
    private readonly workspace: Workspace,
  ) {}

  static async open(prefix: string, extension: string, context: SinkContext): Promise<BatchDirectories> {
    const stem = resolve(`${prefix}-`);
    if (context.drives !== false) await makeAndSync(dirname(stem));
    const staging = join(dirname(stem), `.${basename(stem)}staging${extension}`);
    const workspace = await Workspace.open(staging, `${stem}TIME${extension}`, context);
    return new BatchDirectories(stem, extension, workspace);
  }

  /** A part gets its name only once it is whole, so a write that an abandoned attempt has left running spoils none. */
  async writePart(time: number, partition: number, pieces: AsyncIterable<string>): Promise<void> {
    const draft = await this.workspace.make(String(time));
    const scratch = this.workspace.scratchFile();
    await writeAndSync(scratch, pieces);
    await rename(scratch, join(draft, partName(partition)));
  }

  async publish({ time, partitions, replay }: WrittenBatch): Promise<void> {
    const draft = await this.workspace.make(String(time));
    const target = `${this.stem}${time}${this.extension}`;
    await seal(draft, partitions);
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
    await syncDirectory(dirname(target));
    await this.workspace.empty();
  }

  async newestBatch(): Promise<number | undefined> {
    const { stem, extension } = this;
    const start = basename(stem);
    let newest: number | undefined;
    for (const entry of await readdir(dirname(stem), { withFileTypes: true })) {
      const { name } = entry;
      if (!entry.isDirectory() || !name.startsWith(start) || !name.endsWith(extension)) continue;
      const time = name.slice(start.length, name.length - extension.length);
      if (/^\d{1,15}$/.test(time)) newest = Math.max(newest ?? 0, Number(time));
    }
    return newest;
  }

  close(): Promise<void> {
    return this.workspace.close();
  }
}

/** Leaves exactly this batch's parts in `draft`, and `_SUCCESS`. */
async function seal(draft: string, partitions: number): Promise<void> {
  const others = new Set(await readdir(draft));
  for (let partition = 0; partition < partitions; partition++) {
    if (others.delete(partName(partition))) continue;
    const what = `${partName(partition)} was written, but is not in ${draft}.`;
    const fix = 'If this goes on, check that nothing else cleans the directory, and that all workers see the same one.';
    throw new MillraceError('FILE_IO', what, { fix, retryable: true });
  }
  for (const name of others) await rm(join(draft, name), { recursive: true, force: true });
  await writeAndSync(join(draft, '_SUCCESS'), []);
  await syncDirectory(draft);
}

function partName(partition: number): string {
  return `part-${String(partition).padStart(5, '0')}`;
}
