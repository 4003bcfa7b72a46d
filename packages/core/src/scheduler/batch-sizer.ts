import { MemoryLimit } from './memory-limit.js';
import { RecordCost } from './record-cost.js';

const FIRST_LIMIT = 10_000;
const MOST_GROWTH = 20;
const QUICK_MS = 1000;
const QUICK_GROWTH = 10;
/** Shuffles and upserts cost by the key, not by the record: with 10,000 keys, that was half of a one-second batch. */
const LONG_MS = 4000;
/** A long batch also lasts at least this many times its fixed cost. */
const LONG_PER_FIXED = 4;
/** The share of the interval above which a fixed cost calls for long batches. */
const LARGE_FIXED_SHARE = 0.1;
/** The share of the interval that a trial batch would take, if all cost were by the record. */
const TRIAL_SHARE = 0.15;
/** Each trial pays the fixed cost once more, so they are put off by this many batches where that seems large. */
const TRIAL_WAIT = { afterCloseCall: 1, afterGrowth: 5, afterTrial: 40 };
/** A slowdown by this factor may be a new fixed cost, which smaller batches would make worse. */
const SLOWDOWN = 1.75;
/** Allowed for where the cost of a record rests on few batches. */
const NOISE = 1.2;
/** A batch that was not full says too little about its records to cut the limit below this. */
const LEAST_WHEN_CAUGHT_UP = 1000;

export interface BatchCost {
  /** The most that any one source planned. */
  readonly records: number;
  readonly milliseconds: number;
  readonly heldBytes: number;
  /** The milliseconds by which the batch began after its batch time. */
  readonly schedulingDelay?: number;
  /** Whether the sources had no more to give. By default, whether they planned less than the limit. */
  readonly caughtUp?: boolean;
}

/**
 * Sets how much a source may plan. A batch of a backlog fills the interval, or is long where that spreads a large
 * fixed cost. To learn which, batches grow long, and then a small trial batch shows what fewer records do not save.
 */
export class BatchSizer {
  private readonly memory = new MemoryLimit();
  private readonly perRecord = new RecordCost();
  private timely = FIRST_LIMIT;
  /** Milliseconds, unknown until the first trial. */
  private fixed: number | undefined;
  /** The last two empty batches, since one may have been a pause. */
  private empty: readonly [number, number] = [0, 0];
  private trial: { records: number; firstResult?: number } | undefined;
  private untilTrial = 0;
  private bestSinceTrial = Infinity;

  constructor(
    private readonly interval: number,
    private readonly most: number,
  ) {}

  get limit(): number {
    const limit = Math.min(this.timely, this.trial?.records ?? Infinity, this.memory.records, this.most);
    return Math.max(1, Math.floor(limit));
  }

  observe(cost: BatchCost): void {
    const { records, heldBytes, schedulingDelay = 0, caughtUp = records < this.limit } = cost;
    const milliseconds = Math.max(cost.milliseconds, 1);
    this.memory.observe(records, heldBytes);
    if (records === 0) this.empty = [this.empty[1], milliseconds];
    if (records === 0 || caughtUp) this.afterPartial(records, milliseconds);
    else if (this.trial === undefined) this.afterFull(records, milliseconds, schedulingDelay);
    else this.afterTrial(records, milliseconds, schedulingDelay);
  }

  /** A batch that was not full may be all fixed cost, so it gives only the least that the pipeline can do. */
  private afterPartial(records: number, milliseconds: number): void {
    this.trial = undefined;
    if (records === 0) return;
    this.timely =
      milliseconds > Math.max(this.target(0), LONG_MS)
        ? Math.min(this.timely, Math.max(records, LEAST_WHEN_CAUGHT_UP))
        : Math.max(this.timely, records * Math.min(this.interval / milliseconds, MOST_GROWTH));
  }

  private afterFull(records: number, milliseconds: number, delay: number): void {
    const before = this.perRecord.milliseconds;
    this.perRecord.add({ records, milliseconds });
    const after = this.perRecord.milliseconds;
    this.resize(records, milliseconds, delay);

    if (this.fixed === undefined && after < before / 2) this.untilTrial = TRIAL_WAIT.afterGrowth;
    if (this.perRecord.isSettled) this.bestSinceTrial = Math.min(this.bestSinceTrial, after);
    // A cost by the key looks like one by the record until the keys run out, so growth is seen to its end.
    const stillGrowing = this.limit > records * 1.05;
    // Batches that are as large as the user allows stay so, unless they are too long whatever a trial would find.
    const atMost = this.timely >= this.most;
    if (stillGrowing || atMost || milliseconds < this.interval / 2) return;
    if (after > this.bestSinceTrial * SLOWDOWN || (this.isLong && this.untilTrial-- <= 0)) {
      // Small enough for the fixed cost to stand out, and no smaller.
      this.trial = { records: Math.max(this.interval * TRIAL_SHARE, this.knownFixed / 2) / after };
    }
  }

  private afterTrial(records: number, milliseconds: number, delay: number): void {
    const trial = this.trial!;
    const expected = records * this.perRecord.milliseconds;
    const fixed = Math.min(Math.max(milliseconds - expected, 0), trial.firstResult ?? Infinity);
    if (trial.firstResult === undefined && this.isLarge(fixed)) {
      // It may have been a pause, so it must happen twice.
      trial.firstResult = fixed;
      return;
    }
    this.trial = undefined;
    if (milliseconds < expected / 2) {
      // The batch before was slowed by warm-up or a pause, and is nothing to compare with.
      this.perRecord.restart({ records, milliseconds });
      return;
    }
    // Noise can make a small fixed cost just large, so such a finding is soon checked again.
    const closeCall = !this.isLarge(this.fixed ?? 0) && !this.isLarge(fixed / 2);
    this.untilTrial = closeCall ? TRIAL_WAIT.afterCloseCall : TRIAL_WAIT.afterTrial;
    this.fixed = fixed;
    this.empty = [0, 0];
    this.bestSinceTrial = this.perRecord.milliseconds * NOISE;
    this.timely = Math.min(this.target(delay) / this.perRecord.milliseconds, this.timely * MOST_GROWTH);
  }

  private resize(records: number, milliseconds: number, delay: number): void {
    const fits = this.target(delay) / this.perRecord.milliseconds;
    // A quick batch on the way up is mostly fixed cost and warm-up, so it understates the speed.
    const hoped = this.isLong && this.perRecord.isNew && milliseconds < QUICK_MS ? records * QUICK_GROWTH : 0;
    this.timely = Math.min(Math.max(fits, hoped), Math.max(this.timely, records * MOST_GROWTH));
  }

  /** The milliseconds that a full batch should take. */
  private target(delay: number): number {
    // Shorter batches drain a delay. One interval of it is kept, so that a quick batch leaves no idle time.
    const paced = Math.max(this.interval + 0.05 * (this.interval - delay), 0.6 * this.interval);
    return this.isLong ? Math.max(paced, LONG_MS, LONG_PER_FIXED * this.knownFixed) : paced;
  }

  private get isLong(): boolean {
    return this.fixed === undefined || this.isLarge(this.knownFixed);
  }

  private get knownFixed(): number {
    return Math.max(this.fixed ?? 0, Math.min(...this.empty));
  }

  private isLarge(fixed: number): boolean {
    return fixed > this.interval * LARGE_FIXED_SHARE;
  }
}
