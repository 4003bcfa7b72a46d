import { MillraceError } from '@millrace/core';

/** True for a mistake that restarting cannot mend. */
export function isFinal(error: unknown): error is MillraceError {
  return error instanceof MillraceError && !error.retryable;
}

/** One line about anything that was thrown. A refused connection to a name with two addresses has no message of its own. */
export function messageOf(error: unknown): string {
  if (error instanceof MillraceError) return error.what;
  if (error instanceof AggregateError && error.message === '') return error.errors.map(messageOf).join('; ');
  if (error instanceof Error) return error.message;
  if (typeof error !== 'object' || error === null) return String(error);
  return 'message' in error && typeof error.message === 'string' ? error.message : 'an object that is not an Error';
}

/** Listeners are always given an `Error`. */
export function asError(reason: unknown): Error {
  if (reason instanceof Error) return reason;
  return new MillraceError('RECEIVER_ERROR', messageOf(reason ?? 'No reason was given.'), { retryable: true });
}

/** What the pipeline stops with. It is never retryable, or the engine would ask a dead receiver for ever. */
export function asFailure(name: string, cause: unknown): MillraceError {
  if (isFinal(cause)) return cause;
  return new MillraceError('RECEIVER_FAILED', `${name} failed: ${messageOf(cause)}`, {
    fix: 'Mend the cause and start again. With a checkpoint, what was stored is processed then.',
    cause,
  });
}

export function runEnded(name: string): MillraceError {
  return new MillraceError('RECEIVER_RUN_ENDED', `${name} stored after its run had ended, and the store was refused.`, {
    fix: 'Stop taking records when run.signal aborts, and have onStop wait for those in hand.',
    retryable: true,
  });
}

export function overrun(name: string, bytes: number): MillraceError {
  return new MillraceError('RECEIVER_OVERRUN', `${name} went on storing while over ${bytes} bytes were waiting.`, {
    fix: 'Await store(), or pause while run.congested. If the sender cannot pause, raise maxBacklogBytes and maxPendingBytes.',
  });
}

export function logLost(name: string, what: string): MillraceError {
  return new MillraceError('RECEIVER_LOG_LOST', `The log of ${name} has lost records: ${what}.`, {
    fix: 'Restore the whole checkpoint from a backup. To go on without them, change the id of the source. If it has none, start once with an id, then change that.',
  });
}

export function badArgument(what: string, fix: string): MillraceError {
  return new MillraceError('ARGUMENT_INVALID', what, { fix });
}
