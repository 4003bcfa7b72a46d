import { MillraceError } from '../../contracts/errors.js';
import type { LogName, Run, SavedOperator } from '../journal-state.js';

/** A change set, or one part of a large one. Its key in the store is a stored format. */
export interface StateFile {
  /** The operator's serial number and the log's name. */
  readonly log: string;
  readonly time: number;
  /** The epoch, and how many attempts had failed in it. */
  readonly writer: string;
  readonly worker: number;
  readonly part: number;
}

const KEY = /^state-(\d+-[a-z]+)-(\d+)-(\d+x\d+)-(\d+)-(\d+)$/;

export function logOf({ serial }: Pick<SavedOperator, 'serial'>, name: LogName): string {
  return `${serial}-${name}`;
}

export function keyOf({ log, time, writer, worker, part }: StateFile): string {
  return `state-${log}-${time}-${writer}-${worker}-${part}`;
}

export function isStateKey(key: string): boolean {
  return KEY.test(key);
}

/** The files among `keys` that commits have counted, oldest first. Throws unless all of them are there. */
export function committedFiles(keys: readonly string[], log: string, runs: readonly Run[], where: string): StateFile[] {
  const byWriter = new Map(runs.map((run) => [run.writer, run]));
  const files = keys.flatMap((key) => {
    const match = key.startsWith(`state-${log}-`) ? KEY.exec(key) : null;
    if (match === null) return [];
    const file = { log, time: Number(match[2]), writer: match[3]!, worker: Number(match[4]), part: Number(match[5]) };
    const run = byWriter.get(file.writer);
    return run !== undefined && file.time >= run.from && file.time <= run.until ? [file] : [];
  });
  const expected = runs.reduce((sum, run) => sum + run.files, 0);
  if (files.length !== expected)
    throw stateMissing(`${where} should have ${expected} files named state-${log}-*, but has ${files.length}.`);
  return files.sort((a, b) => a.time - b.time || a.worker - b.worker || a.part - b.part);
}

export function stateMissing(what: string): MillraceError {
  return new MillraceError('CHECKPOINT_CORRUPT', what, {
    fix: 'Restore the checkpoint from a backup that was made while the pipeline was stopped, or move it away to start from the beginning.',
  });
}
