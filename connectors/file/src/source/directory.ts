import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { MillraceError } from '@millrace/core';
import picomatch from 'picomatch';
import { errorCode, unlessMissing } from '../errors.js';
import { idOf } from './open-file.js';

const HIDDEN_OR_TEMPORARY = /^[._]|(\.(tmp|temp|part|partial|filepart|crdownload|swp|_COPYING_)|~)$/i;

export interface Entry {
  readonly name: string;
  /** Stays the same through a rename. */
  readonly id: string;
  readonly size: number;
  readonly modified: number;
  /** Whether its name makes it an input. One that has been begun is followed under any name. */
  readonly wanted: boolean;
}

/** The directory that a source reads, and which names in it. */
export class Directory {
  private constructor(
    readonly path: string,
    private readonly matches: (name: string) => boolean,
  ) {}

  /** `path` is a directory, a file, or a directory and a pattern for names. */
  static async open(path: string): Promise<Directory> {
    const full = resolve(path);
    const found = await unlessMissing(stat(full));
    if (found?.isDirectory() === true) return new Directory(full, () => true);
    if (found !== undefined) return new Directory(dirname(full), (name) => name === basename(full));
    const directory = picomatch.scan(basename(full)).isGlob
      ? new Directory(dirname(full), picomatch(basename(full)))
      : undefined;
    if (directory === undefined) throw missing(full);
    await directory.names();
    return directory;
  }

  pathOf(name: string): string {
    return join(this.path, name);
  }

  /** Regular files, oldest first. A file that has several names is listed once. */
  async list(): Promise<Entry[]> {
    const entries = await Promise.all((await this.names()).map((name) => this.entry(name)));
    const byId = new Map<string, Entry>();
    for (const entry of entries)
      if (entry !== undefined && byId.get(entry.id)?.wanted !== true) byId.set(entry.id, entry);
    return [...byId.values()].sort((a, b) => a.modified - b.modified || (a.name < b.name ? -1 : 1));
  }

  private async names(): Promise<string[]> {
    try {
      return (await readdir(this.path)).sort();
    } catch (error) {
      throw errorCode(error) === 'ENOENT' ? missing(this.path) : error;
    }
  }

  private async entry(name: string): Promise<Entry | undefined> {
    const wanted = !HIDDEN_OR_TEMPORARY.test(name) && this.matches(name);
    const found = await unlessMissing(stat(this.pathOf(name), { bigint: true }));
    if (found === undefined && wanted && name.includes('\ufffd')) {
      throw new MillraceError('FILE_NAME_UNREADABLE', `The name of ${this.pathOf(name)} is not UTF-8.`, {
        fix: 'Rename the file.',
      });
    }
    if (found?.isFile() !== true) return undefined;
    return { name, wanted, id: idOf(found), size: Number(found.size), modified: Number(found.mtimeMs) };
  }
}

/** An outage, and never an empty listing: that would make the source forget what it has read. */
function missing(path: string): MillraceError {
  return new MillraceError('FILE_DIRECTORY_MISSING', `There is no directory ${path}.`, {
    fix: "Create it, or check the path. Wildcards work in its last part only, as in 'logs/*.log'.",
    retryable: true,
  });
}
