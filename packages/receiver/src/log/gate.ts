import type { Settings } from '../options.js';
import type { Log } from './log.js';

/** Time that was not used is saved up this far, so that late timers and slow writes do not lower the rate. */
const BURST_MS = 100;
/** Blocks that hold only a position may pass the bound by this much. */
const POSITION_ROOM = 256 * 1024 * 1024;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Says when the next block may be written: back pressure, and the rate limit. */
export class Gate {
  /** Set when the pipeline stops: what was taken must be written without waiting for a batch. */
  lifted = false;
  private paidUntil = -Infinity;

  constructor(
    private readonly log: Log,
    private readonly settings: Settings,
  ) {}

  /** In milliseconds: 0 if it is open, and Infinity if only a commit will open it. */
  wait(hasRecords: boolean): number {
    if (this.lifted) return 0;
    if (this.log.backlog >= this.settings.maxBacklogBytes + (hasRecords ? 0 : POSITION_ROOM)) return Infinity;
    if (!hasRecords || this.settings.maxRate === Infinity) return 0;
    return Math.min(Math.max(0, this.paidUntil - performance.now()), LONGEST_TIMER);
  }

  /** A block of any size may pass an open gate, and those after it pay. */
  pass(weight: number): void {
    this.paidUntil = Math.max(this.paidUntil, performance.now() - BURST_MS) + (weight * 1000) / this.settings.maxRate;
  }
}
