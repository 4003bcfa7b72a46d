import type { Logger } from './logger.js';

/** Durable named blobs with one writer at a time. */
export interface CheckpointStore {
  /** Where the checkpoint is, for logs. Free of secrets. */
  readonly description: string;
  /** Opening disturbs no running pipeline. */
  open(context: CheckpointContext): Promise<CheckpointConnection>;
}

/** What the engine gives a store that it opens. */
export interface CheckpointContext {
  /** The pipeline's name. A store that several pipelines share keeps them apart by it. */
  readonly pipeline: string | undefined;
  readonly logger: Logger;
  /** Aborts when the pipeline is stopped at once. Stop waiting when it does. */
  readonly signal: AbortSignal;
}

/**
 * An open store. Keys are lower-case letters, digits and hyphens. To report an outage, throw a `MillraceError` with
 * `retryable: true`; the same connection is then tried again.
 *
 * In a cluster, every member has a connection and writes under the epoch that the driver's claimed. Each must see all
 * that another has written, once that write has resolved.
 */
export interface CheckpointConnection {
  /** Takes an epoch higher than all before it. Once this resolves, no write under an earlier one can take effect. */
  claim(): Promise<number>;
  read(key: string): Promise<Uint8Array | undefined>;
  list(): Promise<string[]>;
  /**
   * All or nothing, and durable once it resolves. Throws the code `FENCED` unless `epoch` is the newest. One that throws
   * may have taken effect, but must not do so after a later write to its key.
   */
  write(epoch: number, key: string, bytes: Uint8Array): Promise<void>;
  /** Does nothing if the key is absent. Throws the code `FENCED` unless `epoch` is the newest. */
  remove(epoch: number, key: string): Promise<void>;
  close(): Promise<void>;
}
