import { MillraceError } from '@millrace/core';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { avro } from '../src/index.js';
import { arrayOf, decimal, decoded, encoded, EVERYTHING, hex, mapOf, record, SAMPLE } from './support/values.js';

const long = (value: number | bigint) => encoded(avro('long'), value);
const LINK = record('Link', { next: ['null', 'Link'] });
/** 2^40 empty records, which take no bytes. */
const doubling = (more = {}) =>
  Array.from({ length: 40 }).reduce<object>(
    (inner, _, at) => record(`R${at + 1}`, { a: inner, b: `R${at}` }, more),
    record('R0', {}),
  );

describe('a message', () => {
  const hostile: [string, any, Buffer, string][] = [
    ['a billion nulls', arrayOf('null'), long(1e9), 'more values than the limit'],
    ['the least long as a count', arrayOf('null'), Buffer.concat([long(-(2n ** 63n)), long(0)]), 'more values'],
    [
      'many blocks of nulls',
      arrayOf(arrayOf('null')),
      Buffer.concat([long(9), ...Array(9).fill(hex('a09c01 a09c01 00'))]),
      'more values',
    ],
    ['records that double', doubling(), hex(''), 'more values'],
    ['a long chain', LINK, Buffer.alloc(100_000, 2), 'nested more than 400'],
    ['a record within itself', record('R', { r: 'R' }), hex(''), 'nested more than 400'],
    ['a huge string', 'string', long(2 ** 31 - 1), 'end too soon'],
    ['a huge fixed', { type: 'fixed', name: 'F', size: 2 ** 30 }, hex('00'), 'end too soon'],
    ['a negative length', 'bytes', long(-1), 'negative'],
    ['an endless long', 'long', Buffer.alloc(20, 0xff), '64 bits'],
    ['a branch too far', ['null'], long(1), 'out of range'],
  ];
  test.each(hostile)('with %s is refused, also in a field that is skipped', (_name, type, bytes, reason) => {
    const writerSchema = record('Outer', { it: type });
    expect(() => decoded(avro(writerSchema), bytes)).toThrow(reason);
    expect(() => decoded(avro(record('Outer', {}), { writerSchema }), bytes)).toThrow(reason);
  });

  test.each([
    [mapOf('int'), Buffer.from('\x02\x12__proto__\x02\x00'), '__proto__'],
    ['int', long(2 ** 31), '32 bits'],
    ['boolean', hex('02'), 'neither 0 nor 1'],
    ['string', hex('02 ff'), 'not UTF-8'],
    ['int', hex('02 00'), '1 of its bytes are left over'],
    [decimal(9, 0), hex('00'), 'no bytes'],
    [decimal(9, 0), encoded(avro('bytes'), Buffer.alloc(4097, 1)), 'limit of 4096'],
    [record('R', { list: arrayOf('boolean') }), hex('04 00 07 00'), 'field list[1]'],
  ])('of %j is refused (%#)', (schema, bytes, reason) => expect(() => decoded(avro(schema), bytes)).toThrow(reason));

  test('that is large or deep, but honest, is read', () => {
    const flags = Array(500_000).fill(true);
    expect(decoded(avro(arrayOf('boolean')), encoded(avro(arrayOf('boolean')), flags))).toHaveLength(flags.length);
    const deepest = Buffer.concat([Buffer.alloc(399, 2), hex('00')]);
    expect(encoded(avro(LINK), decoded(avro(LINK), deepest))).toEqual(deepest);
    expect(decoded(avro(arrayOf('int')), hex('03 04 02 04  02 06  00'))).toEqual([1, 2, 3]);
  });

  const codec = avro(EVERYTHING);
  const valid = encoded(codec, SAMPLE);

  test('that is cut short anywhere is refused, although the buffer goes on', () => {
    for (let end = 0; end < valid.length; end++) expect(() => codec.decode(valid, 0, end)).toThrow('end too soon');
  });

  test('that is mutated gives a clear error, or a value that can be written again', () => {
    const random = seededRandom(5);
    const below = (limit: number) => Math.floor(random() * limit);
    const skipping = avro(record('shop.Everything', {}), { writerSchema: EVERYTHING });
    let refused = 0;
    for (let round = 0; round < 5000; round++) {
      const bytes = [...valid];
      for (let edits = 1 + below(3); edits > 0; edits--) {
        bytes.splice(below(bytes.length), below(2), ...(random() < 0.2 ? long(2n ** BigInt(below(63))) : [below(256)]));
      }
      let value;
      try {
        decoded(round % 2 ? skipping : codec, Buffer.from(bytes));
        value = decoded(codec, Buffer.from(bytes));
      } catch (error) {
        expect(String(error)).toMatch(/^Error: it cannot be read as Avro \(/);
        refused++;
        continue;
      }
      expect(decoded(codec, encoded(codec, value))).toEqual(value);
    }
    expect(refused).toBeGreaterThan(2500);
    expect(refused).toBeLessThan(4900);
  });
});

describe('a schema', () => {
  const CODE = "a'];globalThis.ran=1;//\n";
  const nested = (depth: number) => `${'{"type":"array","items":'.repeat(depth)}"int"${'}'.repeat(depth)}`;
  test.each([
    [record(CODE, {}), 'invalid name'],
    [{ ...record('R', {}), namespace: CODE }, 'invalid name'],
    [{ ...record('R', {}), namespace: [CODE] }, 'invalid name'],
    [record('R', { [CODE]: 'int' }), 'invalid field name'],
    [['null', { type: 'fixed', name: CODE, size: 1 }], 'invalid name'],
    [{ type: 'enum', name: 'E', symbols: [CODE] }, 'invalid'],
    ['{"type":"record","name":"R","fields":[{"name":"__proto__","type":"int"}]}', '__proto__'],
    [record('R', { 'größe-1': 'int' }), 'invalid field name: größe-1'],
    [record('__proto__', {}), '__proto__'],
    [{ type: 'constructor' }, 'undefined type name'],
    [{ type: 'record', fields: [] }, 'no name'],
    [{ type: 'array' }, 'missing array items'],
    [record('R', { n: 'int' }, { n: { default: null } }), 'field n: its default does not fit'],
    [record('R', { n: 'long' }, { n: { default: 2 ** 63 } }), 'its default does not fit'],
    [record('R', { r: 'R' }, { r: { default: {} } }), 'nested more than 400'],
    [doubling({ a: { default: {} }, b: { default: {} } }), 'more than 100000 values'],
    [decimal(1e9, 1e9), 'scale is over'],
    [nested(201), 'nested more than 200'],
    [nested(100_000), 'nested'],
    [Array(50_001).fill('int'), 'more than 50000 types'],
    ['{', 'not JSON'],
    [undefined, 'not JSON'],
  ])('that is hostile or wrong is refused, and none of it runs (%#)', (schema: any, reason) => {
    expect(() => avro(schema)).toThrow(
      expect.objectContaining({ code: 'AVRO_SCHEMA_INVALID', what: expect.stringContaining(reason) }),
    );
    expect(globalThis).not.toHaveProperty('ran');
  });

  test('may use names that mean something in JavaScript', () => {
    const value = { constructor: 1, input: 2, class: 3, v0: 4 };
    const codec = avro(record('constructor', { constructor: 'int', input: 'int', class: 'int', v0: 'int' }));
    expect(Object.entries(decoded(codec, encoded(codec, value))!)).toEqual(Object.entries(value));
  });

  test('may use the names that Java takes', () => {
    const size = { type: 'enum', name: 'Größe', symbols: ['groß', 'toString'] };
    const inner = { ...record('注文', { größe: 'Größe', _0xf6_: 'int', ö: 'int' }), namespace: 'db-1.public' };
    const codec = avro(record('R', { size, a: inner, b: [record('valueOf', {}), 'db-1.public.注文'] }));
    const a = { größe: 'groß', _0xf6_: 1, ö: 2 };
    for (const b of [{ valueOf: {} }, { 'db-1.public.注文': a }])
      expect(decoded(codec, encoded(codec, { size: 'toString', a, b }))).toEqual({ size: 'toString', a, b });
  });

  test('means by a short name the type in its own namespace, if there is one', () => {
    const [outer, inner] = [1, 2].map((size) => ({ type: 'fixed', name: 'F', size }));
    const codec = avro(record('R', { outer, s: record('n.S', { before: 'F', inner, after: 'F' }) }));
    expect(decoded(codec, hex('01 02 0303 0404'))).toMatchObject({ s: { before: hex('02'), after: hex('0404') } });
  });

  test('that is mutated is accepted or clearly refused', () => {
    const random = seededRandom(6);
    const tokens = JSON.stringify(EVERYTHING).match(/"[^"]*"|[^"]+/g)!;
    const others = [...tokens.filter((token) => token.startsWith('"')), 'null', '1', '[]', '{}', '"__proto__"'];
    const outcomes = new Set<string>();
    for (let round = 0; round < 500; round++) {
      const mutate = (token: string) =>
        token.startsWith('"') && random() < 0.01 ? others[Math.floor(random() * others.length)] : token;
      try {
        avro(tokens.map(mutate).join(''));
        outcomes.add('accepted');
      } catch (error) {
        outcomes.add(error instanceof MillraceError ? error.code : String(error));
      }
    }
    expect(outcomes).toEqual(new Set(['accepted', 'AVRO_SCHEMA_INVALID']));
  });
});
