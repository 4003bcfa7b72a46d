import { types } from 'node:util';

/** `JSON.stringify`, except that a bigint becomes a string of digits, and what JSON would silently change is an error. */
export function stringify(value: unknown): string {
  const text = JSON.stringify(value, isFlat(value) ? undefined : checked) as string | undefined;
  if (text === undefined) throw new TypeError(`JSON cannot hold ${value === undefined ? 'undefined' : 'that value'}`);
  return text;
}

/** A replacer halves the speed, and most messages do not need one. */
function isFlat(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const name in value) {
    const field = (value as Record<string, unknown>)[name];
    if (!(typeof field === 'string' || typeof field === 'boolean' || field === null || Number.isFinite(field)))
      return false;
  }
  return true;
}

function checked(this: Record<string, unknown>, name: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  const fault = faultOf(value, this[name]);
  if (fault === undefined) return value;
  throw new TypeError(`JSON cannot hold ${fault}${name === '' ? '' : ` (in the field '${name.slice(0, 80)}')`}`);
}

function faultOf(value: unknown, beforeToJson: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'object') return undefined;
  if (value === null) return types.isDate(beforeToJson) ? 'an invalid date' : undefined;
  // Built-in classes, such as Map, Error and Promise, keep their content where JSON does not look.
  const className = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return className === 'Object' || className === 'Array' ? undefined : `an instance of ${className}`;
}
