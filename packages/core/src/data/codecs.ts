import { isUtf8 } from 'node:buffer';
import { ShapeCache } from './json/shape-cache.js';

/** Turns a message's bytes into a value. */
export interface Decoder<T> {
  /** Reads `buffer[start, end)`. The buffer is shared, so copy any bytes that you keep. Throw if they are not valid. */
  decode(buffer: Buffer, start: number, end: number): T;
}

function decodeText(buffer: Buffer, start: number, end: number): string {
  const decoded = buffer.toString(undefined, start, end);
  if (decoded.includes('\ufffd') && !isUtf8(buffer.subarray(start, end))) {
    throw new TypeError('it is not UTF-8 text (bytes() reads binary data)');
  }
  return decoded;
}

/** UTF-8 text. Bytes that are not UTF-8 are an error, never garbled text. */
export function text(): Decoder<string> {
  return { decode: decodeText };
}

/** The bytes as they are, in a Buffer of their own. */
export function bytes(): Decoder<Buffer> {
  return { decode: (buffer, start, end) => Buffer.from(buffer.subarray(start, end)) };
}

/** UTF-8 JSON. `T` is taken on trust: nothing checks the value against it. */
export function json<T = unknown>(): Decoder<T> {
  const shapes = new ShapeCache();
  return {
    decode(buffer, start, end) {
      const known = shapes.parse(buffer, start, end);
      if (known !== undefined) return known as T;
      const source = decodeText(buffer, start, end);
      const value = parseJson(source);
      shapes.learn(source);
      return value as T;
    },
  };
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
