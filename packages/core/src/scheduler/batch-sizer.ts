const FIRST_LIMIT = 10_000;
/** A sink's fixed cost can exceed the interval, and smaller batches than this would then only slow it further. */
const LEAST_FOR_TIME = 1000;
/** Shuffles and upserts cost by the key, not by the record: with 10,000 keys, that was half of a one-second batch. */
const LEAST_TARGET_MS = 4000;
const QUICK_MS = 1000;
const QUICK_GROWTH = 10;
const MOST_GROWTH = 20;
const MEMORY_BUDGET = 64 * 1024 * 1024;

export interface BatchCost {
  /** The most that any one source planned. */
  readonly records: number;
  readonly milliseconds: number;
  readonly heldBytes: number;
}

/** Sets how much a source may plan, so that a backlog fills each interval and what operators keep stays bounded. */
export class BatchSizer {
  private current = FIRST_LIMIT;
  private readonly target: number;

  constructor(
    interval: number,
    private readonly most: number,
  ) {
    this.target = Math.max(interval, LEAST_TARGET_MS);
  }

  get limit(): number {
    return Math.max(1, Math.min(Math.floor(this.current), this.most));
  }

  observe({ records, milliseconds, heldBytes }: BatchCost): void {
    if (records === 0) return;
    const byTime = (records * this.target) / Math.max(milliseconds, 1);
    // A quick batch is mostly fixed cost and warm-up, so it understates the speed, and is no reason to lower the limit.
    const hoped = milliseconds < QUICK_MS ? Math.max(byTime, records * QUICK_GROWTH) : byTime;
    const timely =
      milliseconds > this.target
        ? Math.min(this.current, Math.max(byTime, LEAST_FOR_TIME))
        : Math.max(this.current, Math.min(hoped, records * MOST_GROWTH));
    this.current = Math.min(timely, (records * MEMORY_BUDGET) / Math.max(heldBytes, 1));
  }
}
