import { types } from 'node:util';

/** A deep copy. Unlike `structuredClone` it keeps Buffers and classes, and it shares what it cannot copy. */
export function copy<T>(value: T, seen: Map<object, unknown> = new Map()): T {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return seen.get(value) as T;
  const made = shellOf(value);
  seen.set(value, made ?? value);
  if (made === undefined) return value;
  if (types.isTypedArray(made) || types.isArrayBuffer(made)) return made as T;
  if (types.isMap(value))
    value.forEach((item, key) => (made as Map<unknown, unknown>).set(copy(key, seen), copy(item, seen)));
  if (types.isSet(value)) value.forEach((item) => (made as Set<unknown>).add(copy(item, seen)));
  for (const name of Reflect.ownKeys(value)) {
    const field = Object.getOwnPropertyDescriptor(value, name)!;
    // A frozen fixture stands for a record that the real source would have made afresh.
    if ('value' in field) Object.assign(field, { value: copy<unknown>(field.value, seen), writable: true });
    Object.defineProperty(made, name, { ...field, configurable: !(Array.isArray(made) && name === 'length') });
  }
  return made as T;
}

/** An object of the same class, still without its fields and entries. */
function shellOf(value: object): object | undefined {
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (types.isTypedArray(value) || types.isArrayBuffer(value)) return value.slice(0);
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (hasPrivateFields(prototype)) return undefined;
  const shell = builtInOf(value);
  return shell && (Object.setPrototypeOf(shell, prototype) as object);
}

function builtInOf(value: object): object | undefined {
  if (Array.isArray(value)) return [];
  if (types.isMap(value)) return new Map();
  if (types.isSet(value)) return new Set();
  if (types.isDate(value)) return new Date(value.getTime());
  return Object.prototype.toString.call(value) === '[object Object]' ? {} : undefined;
}

const withPrivateFields = new WeakMap<object, boolean>();

/** A copy would lack them, and only the class's source shows them. */
function hasPrivateFields(prototype: object | null): boolean {
  if (prototype === null) return false;
  let found = withPrivateFields.get(prototype);
  if (found === undefined) {
    const { constructor } = prototype;
    found =
      (typeof constructor === 'function' && Function.prototype.toString.call(constructor).includes('.#')) ||
      hasPrivateFields(Object.getPrototypeOf(prototype) as object | null);
    withPrivateFields.set(prototype, found);
  }
  return found;
}
