import { MillraceError } from '../contracts/errors.js';

export interface RunOptions {
  readonly untilCaughtUp: boolean;
  /** Waits out an outage at the start too, as one who has been running must. */
  readonly patient?: boolean;
  /** May be called more than once. */
  readonly onStarted: () => void;
}

/** One of the ways to run a pipeline: alone, with threads, or as a member of a cluster. */
export interface Runner {
  /** Of the program's stateful operators, in order. Known once it has started. */
  readonly serials: readonly number[] | undefined;
  /** Whether the journal may not yet have those operators: a cluster's worker starts before its driver writes it. */
  readonly mayPrecedeJournal?: boolean;
  /** Resolves once it has stopped and closed everything. */
  run(options: RunOptions): Promise<void>;
  /** Lets a planned batch finish. */
  stop(): void;
  /** Leaves a planned batch unfinished. `run` rejects with `failure`, if there is one. */
  halt(failure?: MillraceError): void;
}

/** The reason of an abort that is no failure. */
export const STOPPED = new MillraceError('STOPPED', 'The context has been stopped.');
