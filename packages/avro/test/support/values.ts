import type { Decoder, Encoder } from '@millrace/core';

export const record = (name: string, fields: Record<string, unknown>, more: Record<string, object> = {}) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type, ...more[name] })),
});
export const arrayOf = (items: unknown) => ({ type: 'array', items });
export const mapOf = (values: unknown) => ({ type: 'map', values });
export const logical = (type: string, logicalType: string, more: object = {}) => ({ type, logicalType, ...more });
export const decimal = (precision: number, scale: number) => logical('bytes', 'decimal', { precision, scale });
export const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const encoded = <T>(encoder: Encoder<T>, value: T) => Buffer.from(encoder.encode(value));

/** Decodes from the middle of a larger buffer, which is then overwritten, as a source's is. */
export function decoded<T>(decoder: Decoder<T>, bytes: Uint8Array) {
  const shared = Buffer.concat([Buffer.alloc(3, 2), bytes, Buffer.alloc(16, 0)]);
  const value = decoder.decode(shared, 3, 3 + bytes.length);
  shared.fill(0xee);
  return value;
}

/** As a source does it. */
export async function prepared<T>(decoder: Decoder<T>, bytes: Buffer, signal = new AbortController().signal) {
  await decoder.prepare?.(bytes, 0, bytes.length, signal);
  return decoded(decoder, bytes);
}

/** A message in the Confluent wire format. */
export const framed = (id: number, body: Uint8Array) => Buffer.concat([hex(id.toString(16).padStart(10, '0')), body]);

export const target = (topic: string, field: 'key' | 'value' = 'value') => ({
  topic,
  field,
  signal: new AbortController().signal,
});

/** Every type that is not a logical one. */
export const EVERYTHING = record('shop.Everything', {
  nothing: 'null',
  flag: 'boolean',
  small: 'int',
  large: 'long',
  rough: 'float',
  fine: 'double',
  text: 'string',
  blob: 'bytes',
  hash: { type: 'fixed', name: 'Hash', size: 4 },
  colour: { type: 'enum', name: 'Colour', symbols: ['RED', 'GREEN', 'constructor'] },
  list: arrayOf(['null', 'long', 'string', 'double']),
  table: mapOf(arrayOf('int')),
  event: ['null', record('Made', { id: 'int' }), record('other.Gone', { id: 'int' })],
  chain: record('Link', { next: ['null', 'Link'] }),
});

export const SAMPLE = {
  nothing: null,
  flag: true,
  small: -(2 ** 31),
  large: 2n ** 63n - 1n,
  rough: 1.5,
  fine: -0,
  text: '\ufeffgrüß 😀 \ufffd',
  blob: hex('00ff'),
  hash: hex('01020304'),
  colour: 'constructor',
  list: [null, 1n, 'a', 1],
  table: { toString: [1, 2], '': [] },
  event: { 'other.Gone': { id: 7 } },
  chain: { next: { next: null } },
};
