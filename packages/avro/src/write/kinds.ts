import { types } from 'node:util';
import type { Longs } from '../read/scalars.js';
import { logicalOf, type AvroType } from '../schema/model.js';

/** What a JavaScript value is, as far as it tells a union's branches apart. */
export function kindOf(value: unknown): string {
  if (typeof value !== 'object') return typeof value;
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  if (types.isUint8Array(value)) return 'bytes';
  if (types.isDate(value)) return 'date';
  // A Map or a promise has no properties of its own, and would pass for an empty object.
  return Object.prototype.toString.call(value) === '[object Object]' ? 'object' : 'other';
}

/** The kind of value that a type is read as. */
export function kindRead(type: AvroType, longs: Longs): string {
  return type.kind === 'long' && type.logical === undefined ? longs : kindsTaken(type)[0]!;
}

/** The kinds of value that a type takes. The first is the one that it is read as by default. */
export function kindsTaken(type: AvroType): readonly string[] {
  const logical = logicalOf(type);
  if (logical?.name === 'timestamp') return logical.digits === 3 ? ['date', 'string'] : ['string', 'date'];
  if (logical?.name === 'decimal') return ['string', 'number', 'bigint'];
  if (logical !== undefined) return [logical.name === 'duration' ? 'object' : 'string'];
  return TAKEN[type.kind] ?? [type.kind];
}

const TAKEN: Partial<Record<AvroType['kind'], readonly string[]>> = {
  int: ['number', 'bigint'],
  long: ['bigint', 'number'],
  float: ['number'],
  double: ['number'],
  fixed: ['bytes'],
  enum: ['string'],
  record: ['object'],
  map: ['object'],
};
