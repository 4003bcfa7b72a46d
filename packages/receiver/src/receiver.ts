import type { Json, Logger, Source } from '@millrace/core';

/** Something that is pushed records, and stores them. `receiverSource` makes it a source. */
export interface Receiver<T, Position = Json> {
  /** The system, such as `'flume'`. A log is only ever given to a source of the same kind. Default `'receiver'`. */
  readonly kind?: string;
  /** What is received, for logs and for finding the source in a checkpoint. Stable between runs, and free of secrets. */
  readonly description?: string;
  /**
   * `'exactly-once'` if it stores positions and goes on from `run.position`; `'at-least-once'` if its sender keeps each
   * record until `store` has resolved. Default `'at-most-once'`.
   */
  readonly guarantee?: Source<T>['guarantee'];
  /**
   * Say false if it would get the same records on any machine, as when it only dials out. Otherwise it may be listening on
   * one machine's address, and a cluster refuses it.
   */
  readonly local?: boolean;
  /**
   * Begins a run. It may set up callbacks and return, or be a loop that never does; returning does not end the run.
   * Throwing is the same as `run.restart(error)`.
   */
  onStart(run: ReceiverRun<T, Position>): unknown;
  /**
   * Follows each `onStart` exactly once, even one that threw or has not returned, just after `run.signal` aborts.
   * Stores count until it has returned, or its promise has settled.
   */
  onStop?(run: ReceiverRun<T, Position>): unknown;
  /**
   * Batches have committed all that was stored up to `position`. It may be repeated, missed in a crash, or come after
   * `onStop`. The next batch waits for it.
   */
  onCommitted?(position: Position): unknown;
}

/** One run of a receiver, from an `onStart` to the end of its `onStop`. Its functions need no `this`. */
export interface ReceiverRun<T, Position = Json> {
  /** The last position that is durable, from this run or any before it. Undefined if none was ever stored. */
  readonly position: Position | undefined;
  /** Aborts when the run is to end. */
  readonly signal: AbortSignal;
  readonly logger: Logger;
  /** True under `runUntilCaughtUp()`. */
  readonly untilCaughtUp: boolean;
  /** True while stores are queueing. A receiver that does not await its stores should then pause until `ready()`. */
  readonly congested: boolean;
  /** Resolves once earlier stores are settled and nothing would hold up the next, or the run is to end. Never rejects. */
  readonly ready: () => Promise<void>;
  /**
   * Copies the records into the log, all or none. Resolves once they are durable, in the order of the calls, and waits
   * while the pipeline is behind. It need not be awaited. It never throws, and rejects only if the run is over or the
   * pipeline is stopping with an error.
   */
  readonly store: (records: readonly T[], options?: StoreOptions<Position>) => Promise<void>;
  /** Ends this run, and begins another after a back-off. A `MillraceError` that is not retryable stops the pipeline instead. */
  readonly restart: (reason: unknown) => void;
  /** Tells the log and the listeners. The run goes on. */
  readonly reportError: (error: unknown) => void;
  /** Ends this run, and begins no other. The pipeline goes on, unless `reason` is an `Error`: it then fails with it. */
  readonly stop: (reason?: string | Error) => void;
  /**
   * Say `false` in `onStart` to have `runUntilCaughtUp()` wait, through restarts too, until you say `true` or stop.
   * Otherwise a receiver has caught up when `onStart` returns.
   */
  readonly setCaughtUp: (caughtUp: boolean) => void;
}

/** The options of `store`. */
export interface StoreOptions<Position = Json> {
  /** Where to go on from after these records, which may be none. Stored atomically with them, and keeps its type as they do. */
  readonly position?: Position;
  /** Where each record is a packet of many: how many in all, for rate limits and the sizes of batches. */
  readonly count?: number;
}
