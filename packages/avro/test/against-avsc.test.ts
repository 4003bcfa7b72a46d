import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { avro } from '../src/index.js';
import { randomCase } from './support/random-schemas.js';
import { arrayOf, decoded, encoded, hex } from './support/values.js';

const theirs = (schema: any) => avsc.Type.forSchema(schema, { wrapUnions: true });

test('random values of random schemas are read, written and resolved as avsc does it', () => {
  for (let seed = 1; seed <= 200; seed++) {
    const { old, later, value } = randomCase(seed);
    const [written, wanted] = [theirs(old), theirs(later)];
    const resolver = wanted.createResolver(written);
    const [plain, resolving, newer] = [avro(old), avro(later, { writerSchema: old }), avro(later)];
    for (let round = 0; round < 3; round++) {
      const bytes = written.toBuffer(value());
      expect(encoded(plain, decoded(plain, bytes)), `seed ${seed}`).toEqual(bytes);
      const resolved = wanted.toBuffer(wanted.fromBuffer(bytes, resolver));
      expect(encoded(newer, decoded(resolving, bytes)), `seed ${seed}`).toEqual(resolved);
    }
  }
});

// The README gives these as its reasons. If a new avsc fails them, think again about using its decoder.
describe("avsc's decoder, unlike ours,", () => {
  test('builds as many items as a few bytes claim', () => {
    const bytes = Buffer.concat([encoded(avro('long'), 1e6), hex('00')]);
    expect(theirs(arrayOf('null')).fromBuffer(bytes).length).toBe(1e6);
    expect(() => decoded(avro(arrayOf('null')), bytes)).toThrow('more values than the limit');
  });

  test('replaces bad UTF-8', () => {
    expect(theirs('string').fromBuffer(hex('02 ff'))).toBe('\ufffd');
    expect(() => decoded(avro('string'), hex('02 ff'))).toThrow('not UTF-8');
  });

  test('reads a long below -2^52 as positive', () => {
    const bytes = hex('8180808080808010');
    expect(theirs('long').fromBuffer(bytes)).toBe(2 ** 52);
    expect(decoded(avro('long'), bytes)).toBe(-(2n ** 52n) - 1n);
  });

  test('refuses a union for the sake of one branch', () => {
    expect(() => theirs('int').createResolver(theirs(['null', 'int']))).toThrow('cannot read');
    expect(decoded(avro('int', { writerSchema: ['null', 'int'] }), hex('02 02'))).toBe(1);
  });
});
