import { expect, test } from 'vitest';
import { avro } from '../src/index.js';
import {
  arrayOf,
  decimal,
  decoded,
  encoded,
  EVERYTHING,
  hex,
  logical,
  mapOf,
  record,
  SAMPLE,
} from './support/values.js';

const read = (writerSchema: any, schema: any, value: unknown): any =>
  decoded(avro(schema, { writerSchema }), encoded(avro(writerSchema), value));
const symbols = (symbols: string[], more = {}) => ({ type: 'enum', name: 'E', symbols, ...more });
const [A, B] = [record('A', { n: 'int' }), record('B', { n: 'int' })];
const [millis, micros] = [logical('long', 'timestamp-millis'), logical('long', 'timestamp-micros')];

test.each([
  ['int', 'long', 1, 1n],
  ['long', 'double', 2n ** 40n, 2 ** 40],
  ['string', 'bytes', 'a', hex('61')],
  ['int', ['null', 'double', 'int'], 1, 1],
  [['null', 'int'], ['long', 'null'], 1, 1n],
  [['null', 'int'], 'int', 1, 1],
  [A, ['null', B, A], { n: 1 }, { A: { n: 1 } }],
  [[A, B], ['null', B], { B: { n: 1 } }, { n: 1 }],
  [A, { ...B, aliases: ['A'] }, { n: 1 }, { n: 1 }],
  [A, record('moved.A', { m: 'int' }, { m: { aliases: ['n'] } }), { n: 1 }, { m: 1 }],
  [symbols(['X', 'Y']), symbols(['Z', 'X'], { default: 'Z' }), 'Y', 'Z'],
  [millis, micros, new Date(1), '1970-01-01T00:00:00.001000Z'],
  [micros, millis, new Date(1), new Date(1)],
  [logical('long', 'time-micros'), logical('int', 'time-millis'), '01:02:03.004000', '01:02:03.004'],
  [symbols(['X'], { name: 'a.Old' }), symbols(['X'], { name: 'a.New', aliases: ['Old'] }), 'X', 'X'],
  [A, { ...record('a.B', { n: 'int' }), aliases: ['any text', '.A'] }, { n: 1 }, { n: 1 }],
  ['long', millis, 5, new Date(5)],
  [decimal(4, 2), decimal(9, 2), '1.50', '1.50'],
  [EVERYTHING, record('shop.Everything', { large: 'long' }), SAMPLE, { large: SAMPLE.large }],
])('%j is read as %j', (written, wanted, value, expected) =>
  expect(read(written, wanted, value)).toStrictEqual(expected),
);

test.each([
  [['null', 'int'], 'int', null, 'null cannot be read as int'],
  [symbols(['X', 'Y']), symbols(['X']), 'Y', 'no symbol Y'],
  [micros, millis, '1970-01-01T00:00:00.000001Z', 'finer than'],
  [logical('long', 'time-micros'), logical('int', 'time-millis'), '01:02:03.000004', 'finer than'],
  ['long', 'double', 2n ** 53n + 1n, 'beyond 2^53'],
  ['bytes', 'string', hex('ff'), 'not UTF-8'],
])('%j as %j refuses only the values that would be lost', (written, wanted, value, reason) => {
  expect(() => read(written, wanted, value)).toThrow(new RegExp(`^it cannot be read.*${reason.replace('^', '\\^')}`));
});

test.each([
  [A, record('A', { n: 'int', m: 'int' }), "field m: the writer's schema lacks it"],
  [A, record('A', { n: 'string' }), "field n: the writer's int cannot be read as string"],
  ['string', decimal(20, 2), 'string cannot be read as decimal(20, 2)'],
  [decimal(4, 2), ['null', 'string'], 'decimal(4, 2) cannot be read as [null, string]'],
  [A, B, 'A cannot be read as B'],
  [decimal(4, 2), decimal(4, 3), 'decimal(4, 2) cannot be read as decimal(4, 3)'],
  [millis, logical('long', 'local-timestamp-millis'), 'timestamp cannot be read as local-timestamp'],
])('%j as %j is refused at once', (writerSchema, schema, reason) => {
  expect(() => avro(schema, { writerSchema })).toThrow(
    expect.objectContaining({ code: 'AVRO_SCHEMA_INCOMPATIBLE', what: expect.stringContaining(reason) }),
  );
});

test.each([
  ['long', 5, 5n],
  ['long', 2n ** 63n - 1n, 2n ** 63n - 1n],
  ['double', 'NaN', NaN],
  ['string', '"9223372036854775807', '"9223372036854775807'],
  ['bytes', '\u00ff', hex('ff')],
  [['null', 'string'], null, null],
  [['null', 'string'], 'a', 'a'],
  [[record('C', { n: 'int' }), B], { n: 1 }, { C: { n: 1 } }],
  [record('C', { n: 'long' }, { n: { default: 3 } }), {}, { n: 3n }],
  [mapOf(arrayOf(millis)), { a: [7] }, { a: [new Date(7)] }],
  [decimal(4, 2), '\u0004\u00ce', '12.30'],
])('the default of %j serves for reading and for writing', (type, given, expected) => {
  const schema = record('R', { it: type }, { it: { default: given } });
  expect(read(record('R', {}), schema, {})).toStrictEqual({ it: expected });
  expect(read(schema, schema, {})).toStrictEqual({ it: expected });
});

test('records do not share a default', () => {
  const codec = avro<any>(record('R', { tags: arrayOf('int') }, { tags: { default: [] } }), {
    writerSchema: record('R', {}),
  });
  decoded(codec, hex('')).tags.push(1);
  expect(decoded(codec, hex(''))).toEqual({ tags: [] });
});

test('a type that contains itself evolves at every level', () => {
  const wanted = record('Link', { n: 'int', next: ['null', { type: 'Link' }] }, { n: { default: 1 } });
  const value = read(record('Link', { next: ['null', 'Link'] }), wanted, { next: { next: null } });
  expect(value).toEqual({ n: 1, next: { n: 1, next: null } });
});
