import type { Duration, StreamingContext } from '@millrace/core';
import type { LogLine } from './log.js';
import type { CrashOptions, RestoreOptions } from './options.js';

/** A started pipeline on a manual clock and a checkpoint in memory. Await each step before the next. */
export interface TestRun<Program> {
  /** The clock, in milliseconds. */
  readonly time: number;
  /** The context that started last. A restore makes a new one. */
  readonly context: StreamingContext;
  /** All that has been logged, across restores. */
  readonly logs: readonly LogLine[];
  /**
   * Runs that many batches, one by default, and resolves once they have committed. Rejects with the error that stops
   * the pipeline, or with an outage that has failed ten attempts. The pipeline is then down until `restore()`.
   */
  advance(batches?: number): Promise<void>;
  /** Moves the clock, and runs the batch of every tick on the way as `advance` does. */
  advanceBy(duration: Duration): Promise<void>;
  /** The pairs that an `updateStateByKey` or `mapWithState` held at the last commit. The only one needs no `id`. */
  state<K = unknown, S = unknown>(id?: string): Promise<[K, S][]>;
  /** Kills the pipeline. Its checkpoint, its inputs and its outputs remain. */
  crash(options?: CrashOptions): Promise<void>;
  /**
   * Builds the program again and starts it on the checkpoint, after a crash, a stop or a failure. Resolves once an
   * unfinished batch and the ticks that the downtime missed have committed.
   */
  restore(options?: RestoreOptions<Program>): Promise<void>;
  /** Ends the pipeline at once, if it is running, and never rejects. A test that omits it leaves no timer or handle. */
  stop(): Promise<void>;
}
