import { types } from 'node:util';

/** Whether two results of `copyValue` cannot be told apart. Unlike `isDeepStrictEqual`, it minds the order of entries. */
export function sameValue(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (Array.isArray(a)) {
    const other = b as unknown[];
    return a.length === other.length && a.every((item, index) => sameValue(item, other[index]));
  }
  if (types.isUint8Array(a)) return Buffer.compare(a, b as Uint8Array) === 0;
  if (types.isDate(a)) return Object.is(a.getTime(), (b as Date).getTime());
  if (types.isMap(a) || types.isSet(a)) return sameValue([...a], [...(b as Iterable<unknown>)]);
  return sameValue(Object.keys(a), Object.keys(b)) && sameValue(Object.values(a), Object.values(b));
}
