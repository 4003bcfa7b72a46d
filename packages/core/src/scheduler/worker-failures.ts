import { isFenced, MillraceError } from '../contracts/errors.js';
import { fromFailure, type Failure, type Request } from './orders.js';

// What the driver makes of another worker's failure.

/** A failure of one worker to get ready, which the others may not share. */
export class UnfitWorker extends MillraceError {
  constructor(
    readonly worker: number,
    { code, what, fix, cause }: MillraceError,
  ) {
    super(code, what, { fix, cause });
  }
}

/** It names the worker, since only that one may be cut off. */
export class WorkerOutage extends MillraceError {
  constructor(worker: number, { code, what, fix, cause }: MillraceError) {
    super(code, `Worker ${worker}: ${what}`, { fix, cause, retryable: true });
  }
}

export function failureOfWorker(worker: number, asked: Request['type'], failure: Failure): MillraceError {
  const error = fromFailure(failure);
  if (error.retryable) return new WorkerOutage(worker, error);
  return asked === 'run' || isFenced(error) ? error : new UnfitWorker(worker, error);
}
