import type { Duration } from '../contracts/values.js';
import { checkArgument, type OptionRule } from './options.js';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** Node's timers cannot wait 25 days. */
const LONGEST = 24 * 86_400_000;

function parse(value: unknown): number {
  if (typeof value === 'number') return value;
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(value) : null;
  // 1.1 * 1000 is 1100.0000000000002.
  return match === null ? NaN : Number((Number(match[1]) * UNITS[match[2]!]!).toFixed(6));
}

export function aDuration(least: number): OptionRule {
  return {
    expects: `whole milliseconds or a string such as '250ms', '10s', '5m' or '1h', from ${least} ms to 24 days`,
    accepts: (value) => {
      const milliseconds = parse(value);
      return Number.isInteger(milliseconds) && milliseconds >= least && milliseconds <= LONGEST;
    },
  };
}

export function toMilliseconds(duration: Duration): number {
  checkArgument('A duration', duration, aDuration(0));
  return parse(duration);
}
