import { types } from 'node:util';
import type { Column } from './table.js';

/** A value that cannot be stored as it is. The message completes "the column … ". */
export class Unfit extends Error {}

const INTEGERS = ['int2', 'int4', 'int8'];
const SPECIAL = /[\\\n\r\t]/g;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

export const NULL = '\\N';

/** Gives the function that writes one column's values in COPY's text format. */
export function fieldEncoder(column: Column): (value: unknown) => string {
  const isJson = column.type === 'json' || column.type === 'jsonb';
  const scalar = isJson ? jsonText : (value: unknown): string => scalarText(value, column.type);
  const toText = column.isArray ? (value: unknown): string => arrayText(value, scalar, !isJson) : scalar;
  return (value) => {
    if (value === null || value === undefined) return NULL;
    const text = toText(value);
    return typeof value === 'number' ? text : text.replace(SPECIAL, (special) => ESCAPES[special]!);
  };
}

function scalarText(value: unknown, type: string): string {
  switch (typeof value) {
    case 'string':
      if (!value.isWellFormed()) throw new Unfit('holds half of a surrogate pair, which UTF-8 cannot store');
      // The server would read backslashes in a string as escapes.
      return type === 'bytea' ? `\\x${Buffer.from(value).toString('hex')}` : value;
    case 'number':
      if (Math.abs(value) > Number.MAX_SAFE_INTEGER && INTEGERS.includes(type)) {
        throw new Unfit('is a number beyond 2^53, which has lost digits (use a bigint)');
      }
      return String(value);
    case 'bigint':
    case 'boolean':
      return String(value);
  }
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw new Unfit('is an invalid date');
    return value.toISOString();
  }
  if (types.isUint8Array(value) && type === 'bytea') return `\\x${Buffer.from(value).toString('hex')}`;
  throw new Unfit(`is ${kindOf(value)}, which does not fit the type ${type}`);
}

function jsonText(value: unknown): string {
  try {
    return JSON.stringify(value, refuseWhatJsonChanges);
  } catch (error) {
    throw error instanceof Unfit ? error : new Unfit('contains itself, or is nested too deep for JSON');
  }
}

function refuseWhatJsonChanges(_name: string, value: unknown): unknown {
  const changed =
    typeof value === 'number'
      ? !Number.isFinite(value)
      : ['bigint', 'function', 'symbol'].includes(typeof value) || types.isMap(value) || types.isSet(value);
  if (changed) throw new Unfit(`holds ${typeof value === 'number' ? value : kindOf(value)}, which JSON cannot store`);
  return value;
}

/** PostgreSQL's own limit. */
const MAX_DIMENSIONS = 6;

function arrayText(value: unknown, scalar: (item: unknown) => string, nests: boolean, dimension = 1): string {
  if (!Array.isArray(value)) throw new Unfit(`is ${kindOf(value)}, not an array`);
  if (dimension > MAX_DIMENSIONS) throw new Unfit(`has more than ${MAX_DIMENSIONS} dimensions`);
  const items = Array.from(value, (item: unknown) => {
    if (item === null || item === undefined) return 'NULL';
    return nests && Array.isArray(item)
      ? arrayText(item, scalar, nests, dimension + 1)
      : `"${scalar(item).replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${items.join(',')}}`;
}

export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'an array';
  if (types.isUint8Array(value)) return 'bytes';
  if (types.isMap(value) || types.isSet(value)) return 'a Map or Set';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
