import { MillraceError } from '@millrace/core';

const PASSING_FAULTS = [
  'ENOSPC',
  'EDQUOT',
  'EIO',
  'EMFILE',
  'ENFILE',
  'EBUSY',
  'EAGAIN',
  'ESTALE',
  'ETIMEDOUT',
  'ENOENT',
];

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Says what a failure of the file system means. A full disk is an outage, and so is a file that moved while in use. */
export function translate(error: unknown): unknown {
  if (!(error instanceof Error) || !('syscall' in error)) return error;
  return new MillraceError('FILE_IO', `${error.message}.`, {
    fix: 'Check the path, its permissions and the free space on its disk.',
    retryable: PASSING_FAULTS.includes(errorCode(error) ?? ''),
    cause: error,
  });
}

export function translated<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw translate(error);
  });
}

/** Rotation at just the wrong moment. The next attempt lists the directory again. */
export function moved(path: string): MillraceError {
  return new MillraceError('FILE_IO', `${path} was moved or changed while it was being read.`, { retryable: true });
}

export function notShared(what: string): MillraceError {
  return new MillraceError('FILE_NOT_SHARED', `${what}, so the workers do not see the same files.`, {
    fix: 'Mount one directory at the same path on every member, or use workers on one machine.',
  });
}

/** Gives undefined where there is no such file. */
export function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  });
}
