const BUDGET = 64 * 1024 * 1024;
/** Memory that is not the batch's own doing cuts batches no further than this. */
const LEAST_FOR_CARRIED = 1000;
/** Two sizes are needed to tell what is constant from what grows, so a limit of 1 could never be left. */
const LEAST = 2;

interface Holding {
  readonly records: number;
  readonly bytes: number;
}

const farApart = (a: number, b: number): boolean => a !== b && Math.max(a, b) >= 2 * Math.min(a, b);

/** How many records fit in memory. The budget is for the bytes that grow with the records, not for a constant part. */
export class MemoryLimit {
  records = Infinity;
  private constant = 0;
  private previous: Holding | undefined;
  /** The batch at which the constant was last worked out, for when sizes change by small steps. */
  private compared: Holding | undefined;
  /** The least that was held since memory became scarce. */
  private lowest = 0;

  observe(records: number, bytes: number): void {
    const other = [this.previous, this.compared].find((old) => old !== undefined && farApart(old.records, records));
    this.previous = { records, bytes };
    this.compared ??= this.previous;
    if (other !== undefined) {
      const perRecord = Math.max(0, (bytes - other.bytes) / (records - other.records));
      this.constant = Math.max(0, Math.min(bytes - perRecord * records, other.bytes));
      this.compared = this.previous;
    }
    this.constant = Math.min(this.constant, bytes);
    this.lowest = this.lowest < BUDGET / 2 ? bytes : Math.min(this.lowest, bytes);
    if (records === 0) return;
    const own = (records * BUDGET) / Math.max(bytes - this.constant, 1);
    // What a window carries over from earlier batches looks constant, yet creeps up, so the total has a bound too.
    const carried = (records * (this.lowest + BUDGET)) / Math.max(bytes, 1);
    this.records = Math.max(LEAST, Math.min(own, Math.max(carried, LEAST_FOR_CARRIED)));
  }
}
