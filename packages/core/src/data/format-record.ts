import { types } from 'node:util';

/** A record as `print` and text files show it: a string as it is, a pair as `(a,1)`, and other objects as JSON. */
export function formatRecord(record: unknown): string {
  if (typeof record !== 'object' || record === null) return String(record);
  if (Array.isArray(record) && record.length === 2) return `(${formatRecord(record[0])},${formatRecord(record[1])})`;
  if (types.isDate(record)) return Number.isNaN(record.getTime()) ? 'Invalid Date' : record.toISOString();
  return JSON.stringify(record, keepWhatJsonDrops);
}

function keepWhatJsonDrops(_name: string, value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) return String(value);
  return types.isMap(value) || types.isSet(value) ? [...value] : value;
}
