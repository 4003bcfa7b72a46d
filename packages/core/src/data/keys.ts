import { types } from 'node:util';
import { MillraceError } from '../contracts/errors.js';
import { typeName } from './options.js';
import { isPlainObject } from './plain-object.js';

const MAX_KEY_DEPTH = 100;

/** Equal for two keys exactly when they are equal by value. Hashes are taken of it, so it never changes. */
export function canonicalKey(key: unknown, depth = 0): string {
  switch (typeof key) {
    case 'string':
      return JSON.stringify(key);
    case 'number':
    case 'boolean':
      return String(key);
    case 'bigint':
      return `${key}n`;
    case 'object':
      return key === null ? 'null' : canonicalObject(key, depth);
    default:
      throw invalidKey(key, depth);
  }
}

function canonicalObject(key: object, depth: number): string {
  if (depth >= MAX_KEY_DEPTH) {
    throw new MillraceError('KEY_INVALID', `A key is nested more than ${MAX_KEY_DEPTH} deep, or contains itself.`, {
      fix: 'Use an id as the key.',
    });
  }
  if (Array.isArray(key)) return `[${Array.from(key, (part) => canonicalKey(part, depth + 1)).join(',')}]`;
  if (isPlainObject(key)) {
    const names = Object.keys(key).sort();
    return `{${names.map((name) => `${JSON.stringify(name)}:${canonicalKey(key[name], depth + 1)}`).join(',')}}`;
  }
  if (types.isDate(key)) return `d${key.getTime()}`;
  if (types.isUint8Array(key)) return `x${Buffer.from(key.buffer, key.byteOffset, key.byteLength).toString('hex')}`;
  throw invalidKey(key, depth);
}

function invalidKey(key: unknown, depth: number): MillraceError {
  return new MillraceError('KEY_INVALID', `${depth === 0 ? 'A key' : 'Part of a key'} is ${typeName(key)}.`, {
    fix:
      key === undefined
        ? 'Check the name of the field. Where it may be missing, filter such records out or use `field ?? null`.'
        : 'Keys are strings, numbers, bigints, booleans, null, dates, bytes, and arrays or plain objects of those.',
  });
}
