import { types } from 'node:util';
import { Fault, unexpected } from '../fault.js';
import type { Temporal } from '../schema/model.js';

const DAY = 86_400_000;
const NANOS = 9;
const POWERS = Array.from({ length: NANOS + 1 }, (_, exponent) => 10n ** BigInt(exponent));
const ISO = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)?$/;
const EXAMPLES = {
  date: "a date such as '2024-02-29'",
  time: "a time such as '23:59:59.999'",
  timestamp: "a Date, or a timestamp such as '2024-02-29T23:59:59.999Z'",
  'local-timestamp': "a timestamp with no zone, such as '2024-02-29T23:59:59.999'",
};

/** A Date for `timestamp-millis`. A Date could not hold any other unchanged, so they are ISO 8601 text. */
export function temporalValue(count: number | bigint, { name, digits }: Temporal): Date | string {
  if (name === 'date')
    return dateAt(Number(count) * DAY)
      .toISOString()
      .slice(0, -'T00:00:00.000Z'.length);
  if (name === 'timestamp' && digits === 3) return dateAt(Number(count));
  const perMilli = POWERS[digits - 3]!;
  const rest = ((BigInt(count) % perMilli) + perMilli) % perMilli;
  const millis = Number((BigInt(count) - rest) / perMilli);
  if (name === 'time' && (millis < 0 || millis >= DAY)) throw new Fault('a time of day is out of range');
  const text = dateAt(millis).toISOString().slice(0, -1) + (digits === 3 ? '' : String(rest).padStart(digits - 3, '0'));
  return name === 'time' ? text.slice('1970-01-01T'.length) : name === 'timestamp' ? `${text}Z` : text;
}

/** Undoes {@link temporalValue}. Any timestamp may be a Date or text. Nothing is ever rounded. */
export function temporalCount(value: unknown, { name, digits }: Temporal): bigint {
  if (name === 'timestamp' && types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw new Fault('it is an invalid Date');
    return rescale(value.getTime(), 3, digits);
  }
  if (typeof value !== 'string') throw unexpected(EXAMPLES[name], value);
  const full = name === 'date' ? `${value}T00:00:00` : name === 'time' ? `1970-01-01T${value}` : value;
  const [, clock, fraction = '', zone] = ISO.exec(full) ?? [];
  const asUtc = new Date(`${clock}Z`);
  const millis = Date.parse(`${clock}${zone ?? 'Z'}`);
  // Date takes the 30th of February for a day in March.
  const exists = !Number.isNaN(millis + asUtc.getTime()) && asUtc.toISOString().startsWith(clock!);
  if (!exists || (zone !== undefined) !== (name === 'timestamp')) throw new Fault(`it is not ${EXAMPLES[name]}`);
  if (name === 'date') return BigInt(millis / DAY);
  return rescale(rescale(millis, 3, NANOS) + BigInt(fraction.padEnd(NANOS, '0')), NANOS, digits);
}

/** The same time in another unit, each given by its digits. Throws if that would round it. */
export function rescale(count: number | bigint, from: number, to: number): bigint {
  if (to >= from) return BigInt(count) * POWERS[to - from]!;
  const divisor = POWERS[from - to]!;
  if (BigInt(count) % divisor !== 0n)
    throw new Fault(`it is finer than the ${to} digits of a second that the schema has`);
  return BigInt(count) / divisor;
}

function dateAt(millis: number): Date {
  if (Math.abs(millis) > 1e8 * DAY) throw new Fault('a date is over 270,000 years away (read it with no logicalType)');
  return new Date(millis);
}
