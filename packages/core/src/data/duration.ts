import type { Duration } from '../contracts/values.js';
import { checkArgument, type OptionRule } from './options.js';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** Node's timers cannot wait 25 days. */
const LONGEST_WAIT_DAYS = 24;

function parse(value: unknown): number {
  if (typeof value === 'number') return value;
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(value) : null;
  // 1.1 * 1000 is 1100.0000000000002.
  return match === null ? NaN : Number((Number(match[1]) * UNITS[match[2]!]!).toFixed(6));
}

export function aDuration(least: number, mostDays: number = LONGEST_WAIT_DAYS): OptionRule {
  return {
    expects: `whole milliseconds or a string such as '250ms', '10s', '5m' or '1h', from ${least} ms to ${mostDays} days`,
    accepts: (value) => {
      const milliseconds = parse(value);
      return Number.isInteger(milliseconds) && milliseconds >= least && milliseconds <= mostDays * UNITS.d!;
    },
  };
}

/** A length of time that no timer waits for, such as a window's. */
export const aSpan: OptionRule = aDuration(1, 3650);

export function spanOf(owner: string, duration: Duration): number {
  checkArgument(owner, duration, aSpan);
  return parse(duration);
}

/** Throws `ARGUMENT_INVALID` unless it is whole milliseconds, from 0 to 24 days. */
export function toMilliseconds(duration: Duration): number {
  checkArgument('A duration', duration, aDuration(0));
  return parse(duration);
}
