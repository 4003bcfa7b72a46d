/** Holds a source to a number of records a second. Each tick of the clock pays once, so late batches make no burst. */
export class RateLimit {
  private credit = 0;
  private paidTick: number | undefined;

  constructor(
    private readonly rate: number,
    private readonly interval: number,
  ) {}

  /** How many records may be planned now. */
  allowance(now: number): number {
    const tick = Math.floor(now / this.interval);
    const perTick = (this.rate * this.interval) / 1000;
    // Only the fraction of a record is saved up. The margin keeps ten tenths from adding up to less than one.
    if (tick !== this.paidTick) this.credit = Math.min(this.credit, this.credit % 1) + perTick;
    this.paidTick = tick;
    return Math.max(0, Math.floor(this.credit + 1e-9));
  }

  /** A source may plan more than it was allowed, and then owes it. */
  spend(records: number): void {
    this.credit -= records;
  }
}
