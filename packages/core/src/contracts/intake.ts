import type { Logger } from './logger.js';

/** The part of a source that takes in what is pushed to it. It runs on the driver, and through other connectors' outages. */
export interface Intake {
  /** Called once the checkpoint knows the source and the sinks have been checked. `ssc.start()` waits for it. */
  start(): Promise<void>;
  /**
   * Called at a graceful stop, even if `start` has not resolved. Stop taking records, and resolve once all that were taken
   * can be planned; do not wait for a batch. Batches then run until the source has caught up.
   */
  drain(): Promise<void>;
  /** Called last, however the pipeline ends, even if it never started. `files` still work, for five seconds at most. */
  close(): Promise<void>;
}

/** What the engine gives an intake. To stop the pipeline, have the source's next `plan` throw. */
export interface IntakeContext {
  readonly logger: Logger;
  /** True under `runUntilCaughtUp()`. `drain` is then called once the sources have caught up. */
  readonly untilCaughtUp: boolean;
  /** False if the pipeline has no checkpoint, so that `files` last only as long as the process. */
  readonly durable: boolean;
  /** True in a cluster. Each change of members then closes the intake, and the next driver makes a new one. */
  readonly inCluster?: boolean;
  readonly files: SourceFiles;
  /** Tells the context's listeners. */
  emit(event: 'receiverStarted' | 'receiverError' | 'receiverStopped', error?: Error): void;
}

/**
 * One source's own files in the checkpoint, with checksums. Names are up to 100 lower-case letters, digits and hyphens.
 * Once `intake()` has resolved the engine waits out an outage, so a rejection is final: `FENCED`, for one.
 */
export interface SourceFiles {
  read(name: string): Promise<Uint8Array | undefined>;
  list(): Promise<string[]>;
  /** All or nothing, and durable once it resolves. */
  write(name: string, bytes: Uint8Array): Promise<void>;
  /** The file may come back after a power cut. */
  remove(name: string): Promise<void>;
}
