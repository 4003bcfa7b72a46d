import { MillraceError } from '@millrace/core';
import type { Directory, Entry } from './directory.js';
import { OpenFile } from './open-file.js';
import type { KnownFile } from './position.js';

export interface Recognized {
  /** The entries that carry on a known file. */
  readonly continued: Map<Entry, KnownFile>;
  /** Known files that are still there, but with other contents, and have no copy. */
  readonly rewritten: KnownFile[];
  readonly gone: KnownFile[];
}

/**
 * Finds each known file in a listing. It is the same file if it still begins with what was read, and has the same
 * identity (it grew, or was renamed), or the same name (the directory was copied), or appeared as the original was
 * truncated (rotation by copying). Two files that merely hold the same text are two files.
 */
export async function recognize(
  directory: Directory,
  entries: readonly Entry[],
  known: readonly KnownFile[],
): Promise<Recognized> {
  const continued = new Map<Entry, KnownFile>();
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  const byName = new Map(entries.map((entry) => [entry.name, entry]));

  const claim = async (file: KnownFile, candidates: readonly (Entry | undefined)[]): Promise<boolean> => {
    for (const entry of candidates) {
      if (entry === undefined || continued.has(entry) || entry.size < file.offset) continue;
      const untouched = entry.id === file.id && entry.size === file.size && entry.modified === file.modified;
      if (!untouched && (await fingerprintOf(directory, entry, file.offset)) !== file.fingerprint) continue;
      continued.set(entry, file);
      return true;
    }
    return false;
  };

  const unclaimed: KnownFile[] = [];
  for (const file of known) if (!(await claim(file, [byId.get(file.id)]))) unclaimed.push(file);
  const result: Recognized = { continued, rewritten: [], gone: [] };
  for (const file of unclaimed) {
    if (byId.has(file.id)) {
      const copies = entries.filter(({ name }) => mayBeCopyOf(name, file.name));
      if (!(await claim(file, copies))) result.rewritten.push(file);
    } else if (file.missingSince !== undefined || !(await claim(file, [byName.get(file.name)]))) {
      result.gone.push(file);
    }
  }
  return result;
}

/** Rotation adds to a name, before or after its extension: `access.log.1`, `access-20260101.log`. */
export function mayBeCopyOf(name: string, original: string): boolean {
  const stem = original.replace(/\.[^.]*$/, '');
  return name !== original && name.startsWith(stem) && /^[._-]/.test(name.slice(stem.length));
}

async function fingerprintOf(directory: Directory, { name, id }: Entry, end: number): Promise<string> {
  const fingerprint = await OpenFile.use(directory.pathOf(name), async (file) =>
    (await file.id()) === id ? file.fingerprint(end) : undefined,
  );
  if (fingerprint === undefined) throw moved(directory.pathOf(name));
  return fingerprint;
}

/** Rotation at just the wrong moment. The next attempt lists the directory again. */
export function moved(path: string): MillraceError {
  return new MillraceError('FILE_IO', `${path} was moved or changed while it was being read.`, { retryable: true });
}
