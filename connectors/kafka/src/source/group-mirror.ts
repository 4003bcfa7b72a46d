import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError, type Logger } from '@millrace/core';
import { Cluster } from '../client/cluster.js';
import { innermost } from '../client/errors.js';
import { commitOffsets, type GroupOffset } from '../client/group-offsets.js';
import type { ClusterOptions } from '../client/options.js';

/** The least time from one commit to the next. Kafka keeps an outsider's offsets for a minute at the very least. */
const PAUSES_MS = { changed: 1000, failed: 5000, unchanged: 30_000 };
const WARN_EVERY_MS = 600_000;
/** Less than the engine allows for closing. */
const LAST_COMMIT_MS = 3000;
const HAS_MEMBERS = /^(UNKNOWN_MEMBER_ID|ILLEGAL_GENERATION|REBALANCE_IN_PROGRESS)$/;

/** Outlasts a connection, so that an outage does not repeat the warning. */
export interface MirrorWarnings {
  next: number;
}

/**
 * Copies committed positions to a consumer group, for lag tools. Nothing waits for it, and nothing that it meets is thrown.
 * It has a connection of its own: a slow commit would hold up other requests, and the source's is cut before the last commit.
 */
export class GroupMirror {
  private readonly ending = new AbortController();
  private cluster: Cluster | undefined;
  private offsets: readonly GroupOffset[] = [];
  private wanted = '';
  private stored = '';
  private failure: unknown;
  private lastTry = -Infinity;
  private running: Promise<void> | undefined;

  constructor(
    private readonly options: ClusterOptions,
    private readonly group: string,
    private readonly logger: Logger,
    private readonly warnings: MirrorWarnings,
  ) {}

  update(offsets: readonly GroupOffset[]): void {
    this.offsets = offsets;
    this.wanted = offsets.map(({ topic, partition, offset }) => `${topic} ${partition} ${offset}`).join();
    const state = this.failure !== undefined ? 'failed' : this.wanted === this.stored ? 'unchanged' : 'changed';
    if (offsets.length === 0 || performance.now() < this.lastTry + PAUSES_MS[state]) return;
    this.running ??= this.commit().finally(() => (this.running = undefined));
  }

  /** Makes the last commit. There is no later batch to try again, so it waits a moment for a coordinator that is moving. */
  async close(): Promise<void> {
    const deadline = setTimeout(() => this.ending.abort(new Error('Kafka did not answer in time.')), LAST_COMMIT_MS);
    await this.running;
    while (this.offsets.length > 0 && this.wanted !== this.stored) {
      await this.commit();
      if (!isPassing(this.failure) || this.ending.signal.aborted) break;
      await sleep(100);
    }
    if (this.failure !== undefined) this.warn();
    clearTimeout(deadline);
    await this.disconnect();
  }

  private async commit(): Promise<void> {
    const { offsets, wanted } = this;
    this.lastTry = performance.now();
    try {
      if (this.cluster === undefined) {
        this.cluster = await Cluster.connect(this.options, this.ending.signal);
        await this.cluster.describe([]);
      }
      await commitOffsets(this.cluster, this.group, offsets);
      [this.stored, this.failure] = [wanted, undefined];
    } catch (error) {
      // A coordinator that is moving, or is yet to be made, is worth no warning the first time.
      const worthWarning = !isPassing(error) || (this.failure !== undefined && this.running !== undefined);
      this.failure = error;
      if (worthWarning) this.warn();
      await this.disconnect();
    }
  }

  private async disconnect(): Promise<void> {
    const { cluster } = this;
    this.cluster = undefined;
    await cluster?.close().catch(() => undefined);
  }

  private warn(): void {
    if (performance.now() < this.warnings.next) return;
    this.warnings.next = performance.now() + WARN_EVERY_MS;
    const { failure } = this;
    let why = failure instanceof MillraceError ? `${failure.what} ${failure.fix}` : String(failure);
    if (HAS_MEMBERS.test(innermost(failure).type ?? '')) why = 'It has members: stop them, or name another group.';
    const code = 'KAFKA_COMMIT_FAILED';
    this.logger.warn(
      { code },
      `${code}: The group '${this.group}' does not show this pipeline's progress, which is not affected. ${why}`,
    );
  }
}

function isPassing(error: unknown): boolean {
  return error instanceof MillraceError && error.code === 'KAFKA_REQUEST_FAILED' && error.retryable;
}
