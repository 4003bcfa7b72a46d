import { MillraceError } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import type { Seat } from './seating.js';

/** One request for frames may take this long, a long poll included. */
export const REQUEST_MS = 15_000;

/** What the two directions of a term's traffic go by. */
export interface Route {
  readonly options: ClusterOptions;
  readonly topic: string;
  readonly seat: Required<Seat>;
  /** Aborts when the term's traffic is to stop. */
  readonly signal: AbortSignal;
}

/** Only its text is shown, as the reason why the term is broken. */
export function framesLost(why: string): MillraceError {
  return new MillraceError('KAFKA_REQUEST_FAILED', `What the members sent each other is lost: ${why}.`);
}
