import type { Logger } from '../contracts/logger.js';
import type { Clock } from './clock.js';

/** Ticks that are later than this are jumped over, not run back to back. */
const LONGEST_GAP = 60_000;

/** Gives batch times: multiples of the interval that strictly increase. */
export class Ticker {
  private warned = false;

  constructor(
    private readonly interval: number,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** Waits for the tick after `lastTime`, or for the signal. */
  async next(lastTime: number | undefined, signal: AbortSignal): Promise<number> {
    const { interval, clock } = this;
    const time = this.tickAtOrBefore(lastTime ?? clock.now()) + interval;
    do {
      const wait = time - clock.now();
      if (wait > interval) {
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
    return clock.now() - time > LONGEST_GAP ? this.tickAtOrBefore(clock.now()) : time;
  }

  private tickAtOrBefore(time: number): number {
    return Math.floor(time / this.interval) * this.interval;
  }
}
