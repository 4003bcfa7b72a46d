import { isDeepStrictEqual } from 'node:util';
import { bytes, formatRecord, json, text } from '@millrace/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { toMilliseconds } from '../src/data/duration.js';
import { hashText } from '../src/data/key-groups.js';
import { canonicalKey } from '../src/data/keys.js';
import { Partitioner } from '../src/data/partitioner.js';
import { decodeBlock, encodeBlock } from '../src/data/serialization.js';
import { range } from './support/connectors.js';

describe('a shuffled value', () => {
  const anyText = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 100, size: 'max' }),
    fc.string({ unit: fc.constantFrom('\ud800', '\udc00', '\ufeff', 'a'), maxLength: 100, size: 'max' }),
    fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', '0', '', 'a', 'b'),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        anyText,
        fc.double(),
        fc.maxSafeInteger(),
        fc.bigInt(),
        fc.bigInt(-(2n ** 64n), 2n ** 64n),
        fc.constantFrom(null, undefined, true, -0, 0n),
      ),
      fc.oneof(
        fc.date({ noInvalidDate: true }),
        fc.nat(4e6).map((n) => new Date(n * 1000003)),
        fc.uint8Array(),
        fc.uint8Array().map((array) => Buffer.from(array)),
      ),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(anyText, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 2 }).map((entries) => new Map(entries)),
      fc.array(tie('value'), { maxLength: 2 }).map((items) => new Set(items)),
    ),
  }));

  test('comes back exactly as it went', () => {
    fc.assert(
      fc.property(value, (sent) => isDeepStrictEqual(decodeBlock(encodeBlock([sent])), [sent])),
      { seed: 3, numRuns: 4000 },
    );
  });

  test('may be an invalid date, or 500 deep, but no deeper', () => {
    const nested = (depth: number) => range(depth).reduce((inner) => [inner], 1 as unknown);
    expect(decodeBlock(encodeBlock([new Date(NaN), nested(500)]))).toEqual([new Date(NaN), nested(500)]);
    expect(() => encodeBlock([nested(501)])).toThrow('VALUE_UNSUPPORTED');
  });

  test('keeps many shapes of object apart', () => {
    const records = range(500).map((n) => ({ [`field${n % 200}`]: n }));
    expect(decodeBlock(encodeBlock(records))).toEqual(records);
  });

  test.each([
    new Float32Array(1),
    /x/,
    new Error('x'),
    Symbol('x'),
    new (class Bag extends Map {})(),
    new (class List extends Array {})(),
    Object.create({ inherited: 1 }),
  ])('is refused rather than changed: %o', (unsupported) =>
    expect(() => encodeBlock([{ unsupported }])).toThrow('VALUE_UNSUPPORTED'),
  );
});

describe('partitioning', () => {
  test('never changes, since ledgers depend on it', () => {
    const key = ['a', 1.5, 2n, null, true, new Date(5), Buffer.of(255), { b: 1, a: [] }];
    expect(canonicalKey(key)).toBe('["a",1.5,2n,null,true,d5,xff,{"a":[],"b":1}]');
    expect(['', 'a', 'customer-42', 'é😀'].map(hashText)).toEqual([2872998923, 444641715, 2807919948, 4159213040]);
    expect(['ada', 7, key].map((each) => new Partitioner(1024, 1024).partitionOf(each))).toEqual([526, 93, 280]);
  });

  test('gives each partition a range of key groups, and spreads keys evenly', () => {
    const counts = range(8).fill(0);
    for (const n of range(8000)) {
      const partition = new Partitioner(8, 1024).partitionOf(`user-${n}`);
      expect(partition).toBe(new Partitioner(1024, 1024).partitionOf(`user-${n}`) >> 7);
      counts[partition]++;
    }
    for (const count of counts) expect(Math.abs(count - 1000)).toBeLessThan(120);
  });
});

describe('decoders', () => {
  const decode = (decoder, content) => {
    const buffer = Buffer.concat([Buffer.from('<<'), Buffer.from(content), Buffer.from('>>')]);
    const decoded = decoder.decode(buffer, 2, buffer.length - 2);
    buffer.fill(0);
    return decoded;
  };

  test('read their range and nothing else', () => {
    expect([decode(text(), 'é\ufffd😀'), decode(json(), '{"a":[1]}'), decode(bytes(), [0, 255])]).toEqual([
      'é\ufffd😀',
      { a: [1] },
      Buffer.of(0, 255),
    ]);
  });

  test('refuse bytes that are not UTF-8', () => {
    expect(() => decode(text(), [0x63, 0xe9])).toThrow('not UTF-8');
    expect(() => decode(json(), [0x22, 0xe9, 0x22])).toThrow('not UTF-8');
  });

  test.each([
    'hunter2',
    '{"password": hunter2}',
    `${' '.repeat(50)}["hunter2", x${' '.repeat(50)}`,
    '{"a":"hunter2"',
    '',
  ])('do not quote bad JSON: %j', (bad) => {
    expect(() => decode(json(), bad)).toThrow(/^it is not valid JSON \((?!.*hunter).+\)$/s);
  });
});

test.each([
  [250, 250],
  ['250ms', 250],
  ['1.1s', 1100],
  ['5m', 300_000],
  ['1h', 3_600_000],
  ['7d', 604_800_000],
])('the duration %j is %i ms', (duration, expected) => {
  expect(toMilliseconds(duration)).toBe(expected);
});

test.each(['10', '1sec', '-1s', '0.5ms', 1.5, NaN, '25d', null])('%j is not a duration', (duration) => {
  expect(() => toMilliseconds(duration)).toThrow('ARGUMENT_INVALID');
});

test.each([
  [['a', ['b', 2n]], '(a,(b,2))'],
  [[1, 2, 3], '[1,2,3]'],
  [new Date(0), '1970-01-01T00:00:00.000Z'],
  [{ tags: new Set(['x']), by: new Map([['k', NaN]]) }, '{"tags":["x"],"by":[["k","NaN"]]}'],
  [undefined, 'undefined'],
])('%o is written as %s', (record, expected) => {
  expect(formatRecord(record)).toBe(expected);
});
