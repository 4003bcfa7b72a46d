import { isUtf8 } from 'node:buffer';
import type { Codec, Decoder, Encoder } from '../contracts/codec.js';
import { ShapeCache } from './json/shape-cache.js';
import { aSchema, validate, type StandardSchema } from './json/standard-schema.js';
import { stringify } from './json/stringify.js';
import { checkArgument, typeName } from './options.js';

const LONE_SURROGATE = /\p{Surrogate}/u;

function decodeText(buffer: Buffer, start: number, end: number): string {
  const decoded = buffer.toString(undefined, start, end);
  if (decoded.includes('\ufffd') && !isUtf8(buffer.subarray(start, end))) {
    throw new TypeError('it is not UTF-8 text (bytes() reads binary data)');
  }
  return decoded;
}

function encodeText(value: string): string {
  if (typeof value !== 'string') throw new TypeError(`it is ${typeName(value)}, not a string (json() writes objects)`);
  if (LONE_SURROGATE.test(value)) throw new TypeError('it holds half of a surrogate pair, which UTF-8 cannot');
  return value;
}

function encodeBytes(value: Uint8Array): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw new TypeError(`it is ${typeName(value)}, not a Buffer (text() writes strings)`);
}

/** UTF-8 text. Bytes that are not UTF-8 are an error, never garbled text. */
export function text(): Codec<string> {
  return { decode: decodeText, encode: encodeText };
}

/** The bytes as they are, in a Buffer of their own. */
export function bytes(): Decoder<Buffer> & Encoder<Uint8Array> {
  return { decode: (buffer, start, end) => Buffer.from(buffer.subarray(start, end)), encode: encodeBytes };
}

/** UTF-8 JSON. A schema checks and types what is read; without one, `T` is taken on trust. Writing is not checked by it. */
export function json<T = unknown>(schema?: StandardSchema<T>): Codec<T> {
  const shapes = new ShapeCache();
  const decode = (buffer: Buffer, start: number, end: number): T => {
    const known = shapes.parse(buffer, start, end);
    if (known !== undefined) return known as T;
    const source = decodeText(buffer, start, end);
    const value = parseJson(source);
    shapes.learn(source);
    return value as T;
  };
  if (schema === undefined) return { decode, encode: stringify };
  checkArgument('json()', schema, aSchema);
  return { decode: (buffer, start, end) => validate(schema, decode(buffer, start, end)), encode: stringify };
}

function parseJson(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch (error) {
    // V8 quotes the text around the fault, and a message may hold secrets.
    const reason = (error as Error).message.replace(/, (\.\.\.)?".*$/s, '').replace(/^".*/s, 'Unexpected text');
    // eslint-disable-next-line preserve-caught-error
    throw new SyntaxError(`it is not valid JSON (${reason})`);
  }
}
