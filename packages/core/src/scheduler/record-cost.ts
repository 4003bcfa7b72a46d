const REMEMBERED = 8;
/** A batch that differs from the average by more than this factor is not noise. */
const SURPRISE = 2;
const MUCH_LARGER = 1.5;

interface Timing {
  readonly records: number;
  readonly milliseconds: number;
}

/** The time a record takes, fixed costs included: steady under noise and pauses, yet quick to follow a real change. */
export class RecordCost {
  private recent: Timing[] = [];
  private lastSurprise: 'slow' | 'quick' | undefined;

  /** NaN until a batch has been added. */
  get milliseconds(): number {
    const total = (field: keyof Timing): number => this.recent.reduce((sum, batch) => sum + batch[field], 0);
    return total('milliseconds') / total('records');
  }

  /** Whether the figure rests on one batch alone. */
  get isNew(): boolean {
    return this.recent.length === 1;
  }

  get isSettled(): boolean {
    return this.recent.length === REMEMBERED;
  }

  add(batch: Timing): void {
    const { records, milliseconds } = batch;
    const expected = records * this.milliseconds;
    const surprise =
      milliseconds > expected * SURPRISE ? 'slow' : milliseconds < expected / SURPRISE ? 'quick' : undefined;
    // Smaller batches bore more of the fixed cost, and would hold back growth.
    const outgrown = milliseconds < expected && this.recent.every((old) => records > old.records * MUCH_LARGER);
    if (this.recent.length === 0 || outgrown || (surprise !== undefined && surprise === this.lastSurprise)) {
      this.restart(batch);
      return;
    }
    this.lastSurprise = surprise;
    this.recent.push({ records, milliseconds: Math.min(milliseconds, expected * SURPRISE) });
    if (this.recent.length > REMEMBERED) this.recent.shift();
  }

  restart(batch: Timing): void {
    this.recent = [batch];
    this.lastSurprise = undefined;
  }
}
