import { messageOf, MillraceError } from '../contracts/errors.js';
import type { Assignment, Preparation } from './assignment.js';
import type { Totals } from './shared-variables.js';

// What the driver and the other workers say to each other, in plain JSON.

export const [ORDERS, ANSWERS, LEAVING] = ['orders', 'answers', 'leaving'];

/** Each is answered, and interrupts the one before. */
export type Request =
  | { readonly type: 'look'; readonly key: string }
  | { readonly type: 'prepare'; readonly preparation: Preparation }
  | { readonly type: 'run'; readonly assignment: Assignment }
  | { readonly type: 'disconnect' };

/** What a member of a cluster does once it is dismissed: stop, look for a new term, or fail. */
export type Verdict = 'finished' | 'regroup' | Failure;

export type Order =
  | (Request & { readonly id: number })
  | { readonly type: 'dismiss'; readonly verdict: Verdict; readonly totals?: Totals };

export interface Answer {
  readonly id: number;
  readonly result?: unknown;
  readonly failure?: Failure;
}

/** An error on its way to another thread. */
export interface Failure extends Pick<MillraceError, 'code' | 'what' | 'fix' | 'retryable'> {
  /** Only where there is no cause: it then holds the user's call that was refused. */
  readonly stack?: string;
  readonly cause?: Pick<Error, 'name' | 'message' | 'stack'>;
}

export function toFailure(error: unknown): Failure {
  const { code, what, fix, retryable, cause, stack } =
    error instanceof MillraceError ? error : new MillraceError('INTERNAL', messageOf(error), { cause: error });
  if (!(cause instanceof Error)) return { code, what, fix, retryable, stack };
  return { code, what, fix, retryable, cause: { name: cause.name, message: cause.message, stack: cause.stack } };
}

export function fromFailure({ code, what, fix, retryable, cause, stack }: Failure): MillraceError {
  const error = new MillraceError(code, what, { fix, retryable, cause: cause && Object.assign(new Error(), cause) });
  return stack === undefined ? error : Object.assign(error, { stack });
}
