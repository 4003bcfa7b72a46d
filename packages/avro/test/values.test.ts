import { decodeBlock, encodeBlock } from '@millrace/core';
import { describe, expect, test } from 'vitest';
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

const again = (schema: any, value: unknown) => decoded(avro(schema), encoded(avro(schema), value));

test('every type comes back as plain data of its own, which state can hold', () => {
  const value = again(EVERYTHING, SAMPLE);
  expect(value).toStrictEqual(SAMPLE);
  expect(decodeBlock(encodeBlock([value]))).toStrictEqual([SAMPLE]);
});

test('what was encoded is not changed by the next value, however large', () => {
  const codec = avro('string');
  const values = ['a', 'b'.repeat(100_000), 'c'];
  expect(values.map((value) => codec.encode(value) as Buffer).map((bytes) => decoded(codec, bytes))).toEqual(values);
});

describe('longs', () => {
  test('are exact on both sides of every power of two', () => {
    for (let bits = 0n; bits < 64n; bits++) {
      for (const long of [2n ** bits - 1n, -(2n ** bits), BigInt.asIntN(64, 2n ** bits + 1n)])
        expect(again('long', long)).toBe(long);
    }
    expect(again('long', 2 ** 53 - 1)).toBe(2n ** 53n - 1n);
  });

  test('can be read as numbers, which refuses any that would be rounded', () => {
    const codec = avro('long', { longs: 'number' });
    expect(decoded(codec, encoded(codec, 1n - 2n ** 53n))).toBe(1 - 2 ** 53);
    expect(() => decoded(codec, encoded(codec, 2n ** 53n + 1n))).toThrow('beyond 2^53');
  });
});

describe('logical types', () => {
  test.each([
    [decimal(5, 2), 12.3, '12.30'],
    [decimal(5, 2), 7n, '7.00'],
    [decimal(5, 2), '-0.00000', '0.00'],
    [decimal(9, 8), 1e-7, '0.00000010'],
    [logical('long', 'timestamp-millis'), '2024-01-01T01:00:00+01:00', new Date('2024-01-01')],
    [logical('long', 'timestamp-nanos'), new Date(-1), '1969-12-31T23:59:59.999000000Z'],
    [logical('int', 'time-millis'), '01:02:03', '01:02:03.000'],
    [logical('int', 'unheard-of'), 5, 5],
    [logical('string', 'date'), 'not on an int', 'not on an int'],
    [decimal(2, 3), hex('01'), hex('01')],
  ])('%j takes %s', (schema, given, read) => expect(again(schema, given)).toStrictEqual(read));

  test('a duration is three little-endian counts', () => {
    const codec = avro(logical('fixed', 'duration', { name: 'D', size: 12 }));
    const [value, bytes] = [{ months: 1, days: 2, milliseconds: 2 ** 32 - 1 }, hex('01000000 02000000 ffffffff')];
    expect([encoded(codec, value), decoded(codec, bytes)]).toEqual([bytes, value]);
    expect(() => codec.encode({ ...value, years: 1 })).toThrow('would be lost');
    expect(() => codec.encode({ ...value, days: -1 })).toThrow('needs days');
  });

  test('a time that cannot be shown is refused, and can be read without its logical type', () => {
    const writerSchema = logical('long', 'timestamp-millis');
    const bytes = encoded(avro('long'), 2n ** 63n - 1n);
    expect(() => decoded(avro(writerSchema), bytes)).toThrow('270,000 years');
    expect(decoded(avro('long', { writerSchema }), bytes)).toBe(2n ** 63n - 1n);
    expect(() => decoded(avro(logical('int', 'time-millis')), hex('01'))).toThrow('out of range');
  });
});

describe('unions', () => {
  const colour = { type: 'enum', name: 'Colour', symbols: ['RED'] };
  test.each([
    [['null', 'string'], 'a', '02 02 61'],
    [['long', 'int'], 1, '02 02'],
    [['int', 'long'], 1n, '02 02'],
    [['int', 'long'], 2 ** 31, '02 8080808010'],
    [['float', 'double'], 0.1, '02 9a9999999999b93f'],
    [[colour, 'string'], 'RED', '00 00'],
    [[colour, 'string'], 'b', '02 02 62'],
    [['string', logical('long', 'timestamp-millis')], new Date(1), '02 02'],
    [['null', record('A', { n: 'int' })], { n: 1 }, '02 02'],
    [[record('A', { n: 'int' }), mapOf('int')], { map: { n: 1 } }, '02 02 026e 02 00'],
  ])('%j writes %s to the branch that keeps it', (schema, value, bytes) => {
    expect(encoded(avro(schema), value)).toEqual(hex(bytes));
  });

  test.each([
    [[decimal(9, 2), 'string'], '007'],
    [['string', decimal(9, 2)], '7.00'],
    [[logical('long', 'timestamp-micros'), 'string'], '2024-01-01T01:00:00+01:00'],
    [[logical('int', 'time-millis'), 'string'], '01:02:03'],
    [['long', 'float'], 1],
    [[decimal(9, 2), 'float'], 1.5],
    [['int', 'double'], -0],
  ])('%j gives %s back as it was', (schema, value) => expect(again(schema, value)).toBe(value));

  test('convert or round a value only if no branch keeps it', () => {
    expect(again(['null', logical('int', 'date'), decimal(9, 2)], '7')).toBe('7.00');
    expect(again(['float', 'long'], 2 ** 24 + 1)).toBe(2n ** 24n + 1n);
    expect(again(['float', 'long'], 0.1)).toBe(Math.fround(0.1));
  });

  test('write a number as a long where longs are read as numbers', () => {
    expect(encoded(avro(['long', 'double'], { longs: 'number' }), 5)).toEqual(hex('00 0a'));
  });

  test('of several records say which one is meant', () => {
    expect(() => avro(EVERYTHING).encode({ ...SAMPLE, event: { id: 1 } })).toThrow(
      "field event: the union has several kinds of object, so name one: { 'shop.Made': … } or { 'other.Gone': … }",
    );
  });
});

describe('a value that does not fit', () => {
  test.each([
    ['int', 1.5, 'whole number'],
    ['int', 2 ** 31, '32 bits'],
    ['long', 2 ** 53, 'below 2^53'],
    ['long', 2n ** 63n, '64 bits'],
    ['long', 'secret', 'expected a long, but got a string'],
    ['float', 1e39, 'too large'],
    ['double', 1n, 'got a bigint'],
    ['string', 'secret\ud800', 'surrogate'],
    ['bytes', 'secret', 'a Buffer'],
    [['null', 'int'], 'secret', 'expected [null, int]'],
    [['null', 'int'], undefined, 'missing'],
    [{ type: 'fixed', name: 'F', size: 2 }, hex('00'), 'expected 2 bytes'],
    [{ type: 'enum', name: 'E', symbols: ['A'] }, 'secret', 'not one of A'],
    [mapOf('int'), new Map([['a', 1]]), 'an instance of Map'],
    [mapOf('int'), { secret: 'a' }, 'an int'],
    [mapOf('int'), JSON.parse('{"__proto__":1}'), '__proto__'],
    [record('R', {}), { typo: 1 }, 'no such field'],
    [record('R', { toString: 'int' }), {}, 'missing'],
    [decimal(5, 2), '1.234', 'more than 2 digits after'],
    [decimal(5, 2), 0.1 + 0.2, 'more than 2 digits after'],
    [decimal(5, 2), '1000', '5 digits'],
    [decimal(30, 0), 2 ** 60, 'not exact'],
    [logical('string', 'uuid'), 'secret', 'not a uuid'],
    [logical('int', 'date'), '2023-02-29', 'not a date'],
    [logical('int', 'date'), new Date(0), 'expected a date'],
    [logical('int', 'time-millis'), '24:00:00', 'not a time'],
    [logical('long', 'timestamp-millis'), '2024-01-01T00:00:00.0001Z', 'finer than'],
    [logical('long', 'timestamp-millis'), '2024-01-01T00:00:00', 'not a Date'],
    [logical('long', 'timestamp-millis'), new Date(NaN), 'invalid Date'],
    [logical('long', 'timestamp-nanos'), new Date('2300-01-01'), '64 bits'],
    [logical('long', 'local-timestamp-micros'), '2024-01-01T00:00:00Z', 'no zone'],
  ])('%j is refused with its field named, and not its content (%#)', (type, value, reason) => {
    const codec = avro(record('Order', { lines: arrayOf(record('Line', { it: type })) }));
    const write = () => codec.encode({ lines: [{ it: value }] });
    expect(write).toThrow('field lines[0].it');
    expect(write).toThrow(reason);
    expect(write).not.toThrow('secret');
  });

  test('because it contains itself is refused', () => {
    const link = { next: {} };
    link.next = link;
    expect(() => avro(record('Link', { next: 'Link' })).encode(link)).toThrow('contains itself');
  });
});
