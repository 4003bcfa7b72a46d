import { isOutage, type MillraceError } from '../contracts/errors.js';
import type { Settings } from './settings.js';

const FIRST_DELAY = 200;
const LONGEST_DELAY = 10_000;

export interface RetryPolicy {
  /** Ends the waiting. The result is then a rejection with the signal's reason. */
  readonly signal: AbortSignal;
  /** The time after which no attempt begins, and the last outage is thrown. */
  readonly deadline?: number;
  /** Whether an outage has a limit of its own, in place of the deadline. */
  readonly isExempt?: (outage: MillraceError) => boolean;
  /** Called after each outage, before the wait. What it throws is final. */
  readonly recover: () => Promise<void>;
}

/** Repeats `attempt` through outages, with back-off and a warning for each. Any other failure is thrown at once. */
export async function throughOutages<T>(
  { clock, logger }: Pick<Settings, 'clock' | 'logger'>,
  { signal, deadline = Infinity, isExempt, recover }: RetryPolicy,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    signal.throwIfAborted();
    try {
      const result = await attempt();
      if (failures > 0)
        logger.info({ failures }, `Recovered after ${failures} failed attempt${failures === 1 ? '' : 's'}.`);
      return result;
    } catch (error) {
      if (!isOutage(error)) throw error;
      signal.throwIfAborted();
      const delay = Math.min(FIRST_DELAY * 2 ** failures, LONGEST_DELAY);
      if (clock.now() + delay > deadline && isExempt?.(error) !== true) throw error;
      logger.warn(
        { code: error.code, failures: failures + 1 },
        `${error.code}: ${error.what} Trying again in ${delay} ms.`,
      );
      await recover();
      await clock.sleep(delay, signal);
    }
  }
}
