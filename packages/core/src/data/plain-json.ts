import { typeName } from './options.js';
import { isPlainObject } from './plain-object.js';

const MAX_DEPTH = 100;

/** Names the first thing in `value` that `JSON.stringify` would change or refuse. A field that is undefined is absent. */
export function findNonJson(value: unknown, depth = 0): string | undefined {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value !== 'object' || !(Array.isArray(value) || isPlainObject(value))) return typeName(value);
  if (depth >= MAX_DEPTH) return `more than ${MAX_DEPTH} levels`;
  for (const item of Array.isArray(value) ? value : Object.values(value).filter((field) => field !== undefined)) {
    const found = findNonJson(item, depth + 1);
    if (found !== undefined) return found;
  }
  return undefined;
}
