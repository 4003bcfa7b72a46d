import type { MillraceError } from '@millrace/core';
import { asFailure, overrun } from '../errors.js';
import type { Settings } from '../options.js';
import type { StoreOptions } from '../receiver.js';
import { capture } from './capture.js';
import { blockOf, Draft } from './draft.js';
import { Gate } from './gate.js';
import type { Log } from './log.js';
import { refusal } from './receipt.js';

const BLOCK_BYTES = 2 * 1024 * 1024;
/** About what the heap spends on each. At a low `maxRate` every record has one. */
const DRAFT_OVERHEAD = 1024;
const BLOCKS_A_SECOND_AT_MAX_RATE = 10;
/** A receiver that never leaves the microtask queue keeps timers from firing, so it is told to pause after this long. */
const LEAST_OVERDUE_MS = 100;

/** Gathers stores into blocks, and writes them one at a time, in order. */
export class Writer {
  /** The bytes of all the records that were ever accepted. */
  accepted = 0;
  /** Called when a store cannot be written until a batch commits. */
  onHeld: (() => void) | undefined;
  /** In bytes: accepted, and not yet durable. */
  private pending = 0;
  private acceptedSinceLifted = 0;
  private readonly queue: Draft[] = [];
  private writing: Draft | undefined;
  private busy = false;
  private timer: NodeJS.Timeout | undefined;
  private readonly waiters = new Set<() => void>();
  /** Once one store is lost, no later one may succeed: its position would pass over the loss. */
  private refused: Promise<never> | undefined;
  private readonly gate: Gate;

  constructor(
    private readonly name: string,
    private readonly log: Log,
    private readonly settings: Settings,
    private readonly onFailure: (failure: MillraceError) => void,
  ) {
    this.gate = new Gate(log, settings);
  }

  get congested(): boolean {
    const next = this.queue[0];
    if (this.pending > this.settings.maxPendingBytes / 2) return true;
    if (next === undefined) return false;
    if (this.isFull(next) || this.gate.wait(true) === Infinity) return true;
    return performance.now() - next.began > Math.max(this.settings.blockInterval, LEAST_OVERDUE_MS);
  }

  private get latest(): Draft | undefined {
    return this.queue.at(-1) ?? this.writing;
  }

  store(records: readonly unknown[], options?: StoreOptions<unknown>): Promise<void> {
    if (this.refused !== undefined) return this.refused;
    try {
      const captured = capture(this.name, records, options);
      if (records.length === 0 && captured.position === undefined) return this.latest?.receipt ?? Promise.resolve();
      this.admit(captured.bytes);
      const draft = this.openDraft();
      draft.add(captured);
      if (this.isFull(draft)) this.hurry(draft);
      return draft.receipt;
    } catch (error) {
      return this.refuse(asFailure(this.name, error));
    }
  }

  /** Writes what has been stored so far, unless the gate holds it. */
  flush(): Promise<void> {
    const { latest } = this;
    this.hurry(latest);
    return this.until(() => latest === undefined || latest.settled || !this.busy);
  }

  /** Waits for all that has been stored so far. */
  settle(): Promise<void> {
    const { latest } = this;
    this.hurry(latest);
    return this.until(() => latest === undefined || latest.settled);
  }

  ready(signal: AbortSignal): Promise<void> {
    const { latest } = this;
    this.hurry(latest);
    return this.until(() => signal.aborted || ((latest?.settled ?? true) && this.gate.wait(true) === 0));
  }

  /** Adds an empty block if the log would otherwise keep committed records. */
  async supersedeNewest(): Promise<void> {
    if (this.latest !== undefined || this.refused !== undefined || !this.log.keepsNeedlessRecords) return;
    this.openDraft();
    await this.flush();
  }

  liftGate(): void {
    this.gate.lifted = true;
    this.hurry(this.latest);
    this.advance();
  }

  /** Call it when the backlog has shrunk, or a run has ended. */
  advance(): void {
    clearTimeout(this.timer);
    const next = this.queue[0];
    const wait = !this.busy && next?.due === true ? this.gate.wait(next.hasRecords) : undefined;
    if (wait === Infinity) this.onHeld?.();
    if (wait === 0) {
      this.busy = true;
      // Stores of this turn of the event loop still join it, and a tight loop of awaited stores lets timers run.
      setImmediate(() => void this.writeNext());
    }
    for (const waiter of this.waiters) waiter();
    if (this.busy) return;
    const forGate = next?.due === true || this.waiters.size > 0 ? this.gate.wait(true) : Infinity;
    const forMore = next?.due === false ? next.began + this.settings.blockInterval - performance.now() : Infinity;
    if (forMore <= forGate && forMore < Infinity) this.timer = setTimeout(() => this.hurry(next), Math.max(forMore, 1));
    else if (forGate < Infinity) this.timer = setTimeout(() => this.advance(), Math.max(forGate, 1));
  }

  private admit(bytes: number): void {
    const { maxPendingBytes, maxBacklogBytes } = this.settings;
    if (this.pending > maxPendingBytes) throw overrun(this.name, maxPendingBytes);
    if (this.acceptedSinceLifted > maxPendingBytes + maxBacklogBytes) throw overrun(this.name, maxBacklogBytes);
    this.pending += bytes;
    this.accepted += bytes;
    if (this.gate.lifted) this.acceptedSinceLifted += bytes;
  }

  private openDraft(): Draft {
    const last = this.queue.at(-1);
    if (last !== undefined && !this.isFull(last)) return last;
    const draft = new Draft((awaited) => this.hurry(awaited));
    draft.due = this.gate.lifted;
    this.queue.push(draft);
    this.pending += DRAFT_OVERHEAD;
    if (last === undefined) this.advance();
    return draft;
  }

  private isFull({ bytes, weight }: Draft): boolean {
    const { maxBacklogBytes, maxRate } = this.settings;
    return bytes >= Math.min(BLOCK_BYTES, maxBacklogBytes) || weight >= maxRate / BLOCKS_A_SECOND_AT_MAX_RATE;
  }

  private hurry(draft: Draft | undefined): void {
    if (draft === undefined || draft.due) return;
    draft.due = true;
    this.advance();
  }

  private async writeNext(): Promise<void> {
    // It may have been let through for a position alone, and have gained records since.
    if (this.gate.wait(this.queue[0]!.hasRecords) === 0) await this.write(this.dequeue());
    this.writing = undefined;
    this.busy = false;
    this.advance();
  }

  /** Drafts that were kept small for pacing are joined at a stop, which could not wait for a write of each. */
  private dequeue(): Draft[] {
    let count = 1;
    for (let bytes = this.queue[0]!.bytes; this.gate.lifted && bytes < BLOCK_BYTES && count < this.queue.length;) {
      bytes += this.queue[count++]!.bytes;
    }
    return this.queue.splice(0, count);
  }

  private async write(drafts: readonly Draft[]): Promise<void> {
    this.writing = drafts.at(-1);
    try {
      const block = blockOf(drafts);
      this.gate.pass(block.weight);
      if (block.segments.length > 0 || !this.repeats(block.position)) await this.log.append(block);
      for (const draft of drafts) this.finish(draft);
    } catch (error) {
      const failure = asFailure(this.name, error);
      void this.refuse(failure);
      for (const lost of [...drafts, ...this.queue.splice(0)]) this.finish(lost, failure);
    }
  }

  /** An idle receiver that keeps storing the same position writes nothing. */
  private repeats(position: Uint8Array | undefined): boolean {
    const last = this.log.position;
    return position !== undefined && last !== undefined && Buffer.compare(position, last) === 0;
  }

  private finish(draft: Draft, failure?: MillraceError): void {
    this.pending -= draft.bytes + DRAFT_OVERHEAD;
    draft.settled = true;
    if (failure === undefined) draft.resolve();
    else draft.reject(failure);
  }

  private refuse(failure: MillraceError): Promise<never> {
    this.refused ??= refusal(failure);
    this.onFailure(failure);
    return this.refused;
  }

  private until(holds: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      const waiter = (): void => {
        if (!holds()) return;
        this.waiters.delete(waiter);
        resolve();
      };
      this.waiters.add(waiter);
      this.advance();
    });
  }
}
