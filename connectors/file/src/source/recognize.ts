import { moved } from '../errors.js';
import type { Directory, Entry } from './directory.js';
import { OpenFile } from './open-file.js';
import type { KnownFile } from './position.js';
import { QUIET_MS } from './quiet-files.js';
import { mayBeRotationOf } from './rotated-names.js';

/** A directory as it is now, set against what was known of it. */
export interface Survey {
  /** The files to read, oldest first. */
  readonly inputs: readonly KnownFile[];
  /** For each known file that is still somewhere, where. */
  readonly successors: ReadonlyMap<KnownFile, Entry>;
  /** Known files that now hold other text. Those that were copied first have a successor. */
  readonly overwritten: readonly KnownFile[];
  readonly gone: readonly KnownFile[];
}

/**
 * Finds each known file again. It is the same file if it still begins with what was read, and has the same identity
 * (it grew, or was renamed), or the same name (the directory was copied), or a rotated name while other text has taken
 * its place (rotation by copying). Two files that merely hold the same text are two files.
 */
export async function recognize(directory: Directory, known: readonly KnownFile[]): Promise<Survey> {
  const first = await survey(directory, known);
  // A listing is not a snapshot. It can show the end of a rotation, yet miss the file that its start made.
  const settled = first.overwritten.length === 0 && first.gone.every(({ missingSince }) => missingSince !== undefined);
  return settled ? first : survey(directory, known);
}

async function survey(directory: Directory, known: readonly KnownFile[]): Promise<Survey> {
  const entries = await directory.list();
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  const byName = new Map(entries.map((entry) => [entry.name, entry]));
  const begun = known.filter(({ offset }) => offset > 0);
  // Once a finished file has been seen to be gone, one that comes under its name is new.
  const sought = begun.filter(({ missingSince, offset, size }) => missingSince === undefined || offset < size);
  const successors = new Map<KnownFile, Entry>();
  const continued = new Map<Entry, KnownFile>();

  const claim = async (file: KnownFile, entry: Entry | undefined): Promise<void> => {
    if (entry === undefined || successors.has(file) || continued.has(entry)) return;
    const input = await carryOn(directory, file, entry);
    if (input === undefined) return;
    successors.set(file, entry);
    continued.set(entry, input);
  };
  for (const file of begun) await claim(file, byId.get(file.id));
  for (const file of sought) await claim(file, byName.get(file.name));
  for (const file of sought) {
    if (successors.has(file) || !(byId.has(file.id) || byName.has(file.name))) continue;
    for (const entry of entries) if (mayHoldTextOf(entry, file)) await claim(file, entry);
  }

  const waiting = new Map(known.filter(({ offset }) => offset === 0).map((file) => [file.id, file]));
  return {
    inputs: entries.flatMap((entry) => continued.get(entry) ?? unbegun(entry, waiting.get(entry.id)) ?? []),
    successors,
    overwritten: begun.filter((file) => byId.has(file.id) && successors.get(file)?.id !== file.id),
    gone: begun.filter((file) => !byId.has(file.id) && !successors.has(file)),
  };
}

/** The copies that earlier rotations left can begin with the same header, but they are older. */
function mayHoldTextOf({ name, modified }: Entry, file: KnownFile): boolean {
  return mayBeRotationOf(name, file.name) && modified >= file.modified - QUIET_MS;
}

/** `entry` with the progress of `file`, if it holds the text that was read from that. */
async function carryOn(directory: Directory, file: KnownFile, entry: Entry): Promise<KnownFile | undefined> {
  const { id, size, modified, changed } = entry;
  const same = inputOf(entry, file.offset, file.fingerprint);
  if (id === file.id && size === file.size && modified === file.modified && changed === file.changed) return same;
  if (size >= file.offset)
    return (await fingerprintOf(directory, entry, file.offset)) === file.fingerprint ? same : undefined;
  // The original was read further between the copy and the truncation, so the copy holds nothing new.
  return id === file.copy ? inputOf(entry, size, await fingerprintOf(directory, entry, size)) : undefined;
}

function unbegun(entry: Entry, seen: KnownFile | undefined): KnownFile | undefined {
  if (entry.wanted) return inputOf(entry, 0, '');
  const rotated = seen !== undefined && (seen.rotated ?? mayBeRotationOf(entry.name, seen.name));
  return rotated ? { ...inputOf(entry, 0, ''), rotated } : undefined;
}

function inputOf({ name, id, size, modified, changed }: Entry, offset: number, fingerprint: string): KnownFile {
  return { name, id, offset, fingerprint, size, modified, changed };
}

async function fingerprintOf(directory: Directory, { name, id }: Entry, end: number): Promise<string> {
  const path = directory.pathOf(name);
  const fingerprint = await OpenFile.use(path, id, (file) => file.fingerprint(end));
  if (fingerprint === undefined) throw moved(path);
  return fingerprint;
}
