import { types } from 'node:util';
import { MillraceError } from '../contracts/errors.js';
import { typeName } from './options.js';

const MAX_DEPTH = 100;
const [NULL, BOOLEAN, NUMBER, NOT_A_NUMBER, TEXT, DATE, BYTES, ARRAY] = [0, 1, 2, 3, 4, 5, 6, 7] as const;

function rankOf(value: unknown): number | undefined {
  if (typeof value === 'number') return Number.isNaN(value) ? NOT_A_NUMBER : NUMBER;
  if (typeof value === 'string') return TEXT;
  if (typeof value === 'bigint') return NUMBER;
  if (typeof value === 'boolean') return BOOLEAN;
  if (value === null) return NULL;
  if (Array.isArray(value)) return ARRAY;
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? NOT_A_NUMBER : DATE;
  return types.isUint8Array(value) ? BYTES : undefined;
}

export function checkSortKey<Key>(key: Key, depth = 0): Key {
  if (rankOf(key) === undefined || depth > MAX_DEPTH) {
    const found = depth > MAX_DEPTH ? `more than ${MAX_DEPTH} levels` : typeName(key);
    throw new MillraceError('KEY_INVALID', `A sort key holds ${found}, which has no order.`, {
      fix: 'Sort by a number, a string, a date, a boolean, bytes, null, or an array of those.',
    });
  }
  if (Array.isArray(key)) for (const part of key) checkSortKey(part, depth + 1);
  return key;
}

/** A total order on sort keys that no locale affects: by type first, and arrays part by part. */
export function compareSortKeys(a: unknown, b: unknown): number {
  const rank = rankOf(a)!;
  const byType = rank - rankOf(b)!;
  if (byType !== 0 || rank === NOT_A_NUMBER) return byType;
  if (rank === BYTES) return Buffer.compare(a as Uint8Array, b as Uint8Array);
  if (rank !== ARRAY) return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
  const [left, right] = [a as unknown[], b as unknown[]];
  for (let i = 0; i < left.length && i < right.length; i++) {
    const order = compareSortKeys(left[i], right[i]);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}
