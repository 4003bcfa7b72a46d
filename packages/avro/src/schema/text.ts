import { randomUUID } from 'node:crypto';
import type { OptionRule } from '@millrace/core';
import { Fault } from '../fault.js';

/** An Avro schema: its JSON as a value or as text, or a type's name such as `'string'`. */
export type AvroSchema = string | object;

/** For an option that takes a schema. */
export const aSchema: OptionRule = {
  expects: 'an Avro schema, as an object or as JSON text',
  accepts: (value) => typeof value === 'string' || (typeof value === 'object' && value !== null),
};

// JSON.parse would round a long's default, so large integers cross it as strings with this prefix.
const BIG = `${randomUUID()}:`;
const MARKED = new RegExp(`"${BIG}(-?\\d+)"`, 'g');
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/g;

/** The schema as JSON text, with a bigint as a plain integer. */
export function schemaText(schema: AvroSchema): string {
  if (typeof schema === 'string') return /^[\w.]+$/.test(schema) ? `"${schema}"` : schema;
  const mark = (_name: string, value: unknown): unknown => (typeof value === 'bigint' ? `${BIG}${value}` : value);
  return JSON.stringify(schema, mark).replace(MARKED, '$1');
}

/** Like `JSON.parse`, but an integer of a long's size that a number cannot hold is a bigint. */
export function parseSchemaText(text: string): unknown {
  let inString = false;
  const marked = text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    return !inString && /^-?\d{16,19}$/.test(token) && !Number.isSafeInteger(Number(token))
      ? `"${BIG}${token}"`
      : token;
  });
  try {
    return JSON.parse(marked, (_name, value: unknown) =>
      typeof value === 'string' && value.startsWith(BIG) ? BigInt(value.slice(BIG.length)) : value,
    );
  } catch (error) {
    throw new Fault(error instanceof RangeError ? 'it is nested too deeply' : 'it is not JSON');
  }
}
