import type { Logger } from '../contracts/logger.js';
import type { Clock } from './clock.js';

/** Ticks that are later than this are jumped over, not run back to back. */
const LONGEST_GAP = 60_000;

/** Gives batch times: multiples of the interval that strictly increase. */
export class Ticker {
  private warned = false;
  private lastRead: number;

  constructor(
    private readonly interval: number,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {
    this.lastRead = clock.now();
  }

  /** Waits for the tick after `lastTime`, or for the signal. A jump goes no further than `nextWindow`. */
  async next(lastTime: number | undefined, signal: AbortSignal, nextWindow = Infinity): Promise<number> {
    const { interval, clock } = this;
    const time = this.tickAtOrBefore(lastTime ?? clock.now()) + interval;
    do {
      const wait = time - clock.now();
      // The last batch of a graceful stop may have run up to one interval early.
      if (wait > 2 * interval) {
        // Waiting for the clock to come back would stall the pipeline for as long as the clock was set back.
        if (!this.warned)
          this.logger.warn(
            { time },
            `The clock is ${wait - interval} ms behind the last batch. Batches go on at the usual pace.`,
          );
        this.warned = true;
        await clock.sleep(interval, signal);
        return time;
      }
      await clock.sleep(wait, signal);
    } while (!signal.aborted && clock.now() < time);
    this.warned = false;
    return clock.now() - time > LONGEST_GAP ? Math.min(this.tickAtOrBefore(clock.now()), nextWindow) : time;
  }

  /**
   * A batch inside a gap is there to let a window out. It reads nothing, or the window would never empty and the gap
   * never close; but the sources are read at least once a minute.
   */
  readsSources(time: number): boolean {
    const now = this.clock.now();
    if (now - time > Math.max(LONGEST_GAP, this.interval) && now - this.lastRead < LONGEST_GAP) return false;
    this.lastRead = now;
    return true;
  }

  private tickAtOrBefore(time: number): number {
    return Math.floor(time / this.interval) * this.interval;
  }
}
