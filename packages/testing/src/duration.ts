import type { Duration, OptionRule } from '@millrace/core';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** NaN if it is no duration. */
export function millisecondsOf(duration: Duration): number {
  if (typeof duration === 'number') return duration;
  const match = typeof duration === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(duration) : null;
  // 1.1 * 1000 is 1100.0000000000002.
  return match === null ? NaN : Number((Number(match[1]) * UNITS[match[2]!]!).toFixed(6));
}

export const aDuration: OptionRule = {
  expects: "whole milliseconds or a string such as '250ms', '10s', '5m' or '1h'",
  accepts: (value) => {
    const milliseconds = millisecondsOf(value as Duration);
    return Number.isSafeInteger(milliseconds) && milliseconds >= 0;
  },
};
