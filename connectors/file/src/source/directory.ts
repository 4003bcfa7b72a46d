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
  /** The time of its last change, which unlike `modified` cannot be set back. */
  readonly changed: number;
  /** Whether its name makes it an input. */
  readonly wanted: boolean;
}

/** The directory that a source reads, and which names in it. */
export class Directory {
  private constructor(
    readonly path: string,
    private readonly wants: (name: string) => boolean,
  ) {}

  /** `path` is a directory, a file, or a directory and a pattern for names. */
  static async open(path: string): Promise<Directory> {
    const full = resolve(path);
    const last = basename(full);
    const found = await unlessMissing(stat(full));
    if (found?.isDirectory() === true) return new Directory(full, (name) => !HIDDEN_OR_TEMPORARY.test(name));
    if (found?.isFile() === true) return new Directory(dirname(full), (name) => name === last);
    if (found !== undefined) {
      throw new MillraceError('FILE_NOT_REGULAR', `${full} is a pipe, a socket or a device.`, {
        fix: 'It could not be read again after a crash. Write its text to a file, and read that.',
      });
    }
    if (!picomatch.scan(last).isGlob) throw missing(full);
    const matches = picomatch(last);
    return new Directory(dirname(full), (name) => !HIDDEN_OR_TEMPORARY.test(name) && matches(name));
  }

  /** With no birth time, which on some file systems changes with every new file. */
  async inode(): Promise<string> {
    return String((await stat(this.path, { bigint: true })).ino);
  }

  pathOf(name: string): string {
    return join(this.path, name);
  }

  async hasInput(): Promise<boolean> {
    for (const name of (await this.names()).filter(this.wants)) if ((await this.entry(name)) !== undefined) return true;
    return false;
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
    const wanted = this.wants(name);
    const looking = stat(this.pathOf(name), { bigint: true });
    // A neighbour that is no input, such as a link that loops, must not stop the pipeline.
    const found = await (wanted ? unlessMissing(looking) : looking.catch(() => undefined));
    if (found === undefined && wanted && name.includes('\ufffd')) {
      throw new MillraceError('FILE_NAME_UNREADABLE', `The name of ${this.pathOf(name)} is not UTF-8.`, {
        fix: 'Rename the file.',
      });
    }
    if (found?.isFile() !== true) return undefined;
    const { size, mtimeMs, ctimeMs } = found;
    return { name, wanted, id: idOf(found), size: Number(size), modified: Number(mtimeMs), changed: Number(ctimeMs) };
  }
}

/** An outage, and never an empty listing: that would make the source forget what it has read. */
function missing(path: string): MillraceError {
  return new MillraceError('FILE_DIRECTORY_MISSING', `There is no file or directory ${path}.`, {
    fix: "Create it, or check the path. Wildcards work in its last part only, as in 'logs/*.log'.",
    retryable: true,
  });
}
