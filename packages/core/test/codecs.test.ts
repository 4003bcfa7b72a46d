import { bytes, json, MillraceError, text } from '@millrace/core';
import fc from 'fast-check';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';

const decode = (codec, source: string | Uint8Array) => {
  const buffer = Buffer.concat([Buffer.from('<'), Buffer.from(source), Buffer.from('>')]);
  return codec.decode(buffer, 1, buffer.length - 1);
};

test('each codec reads what it writes', () => {
  const cases = [
    [text(), fc.string({ unit: 'binary' })],
    [bytes(), fc.uint8Array().map((array) => Buffer.from(array))],
    [json(), fc.jsonValue().map((value) => JSON.parse(JSON.stringify(value)))],
  ] as const;
  for (const [codec, values] of cases) {
    const property = fc.property(
      values as any,
      (value) => void expect(decode(codec, codec.encode(value as never))).toEqual(value),
    );
    fc.assert(property, { seed: 1 });
  }
});

test('json() writes a bigint as digits in a string, a date as ISO text, and leaves out undefined fields', () => {
  expect(json().encode({ id: 2n ** 63n, at: new Date(0), gone: undefined })).toBe(
    '{"id":"9223372036854775808","at":"1970-01-01T00:00:00.000Z"}',
  );
});

test.each([
  [text(), { a: 1 }, 'an object, not a string'],
  [text(), 'a\ud800', 'half of a surrogate pair'],
  [bytes(), 'a', 'a string, not a Buffer'],
  [json(), undefined, 'cannot hold undefined'],
  [json(), { a: NaN }, "cannot hold NaN (in the field 'a')"],
  [json(), [[Infinity]], 'cannot hold Infinity'],
  [json(), { a: { b: new Map([[1, 2]]) } }, "instance of Map (in the field 'b')"],
  [json(), new Set([1]), 'instance of Set'],
  [json(), { a: new Error('x') }, 'instance of Error'],
  [json(), [Uint8Array.of(1)], 'instance of Uint8Array'],
  [json(), { a: new Date(NaN) }, 'an invalid date'],
  [json(), { a: () => 1 }, 'a function'],
  [json(), { a: Promise.resolve(1) }, 'instance of Promise'],
])('what would be changed on its way out is refused: %#', (codec, value, reason) => {
  expect(() => codec.encode(value as never)).toThrow(reason);
});

describe.each([
  ['zod', z.object({ who: z.string().trim(), items: z.array(z.object({ cents: z.number() })).default([]) })],
  [
    'valibot',
    v.object({ who: v.pipe(v.string(), v.trim()), items: v.optional(v.array(v.object({ cents: v.number() })), []) }),
  ],
])('json() with a schema of %s', (_, schema) => {
  test('gives what the schema makes of the value, and goes on checking once it has learnt the shape', () => {
    const codec = json<unknown>(schema);
    for (let n = 0; n < 100; n++) expect(decode(codec, '{"who":" ada ","x":1}')).toEqual({ who: 'ada', items: [] });
    for (let n = 0; n < 100; n++)
      expect(() => decode(codec, '{"who":7,"x":1}')).toThrow('does not fit the schema (who: ');
  });

  test('names the first few fields at fault, and quotes no text', () => {
    const items = Array.from({ length: 5 }, () => ({ cents: 'hunter2' }));
    const failing = () => decode(json<unknown>(schema), JSON.stringify({ who: 'ada', items }));
    expect(failing).toThrow(/\(items\.0\.cents: .*items\.2\.cents: [^;]*; and 2 more\)$/);
    expect(failing).not.toThrow('hunter2');
  });
});

test("an asynchronous schema is the program's fault, not the message's, and so is what is no schema", () => {
  expect(() => decode(json(z.string().refine(async () => true)), '"a"')).toThrow(MillraceError);
  expect(() => json({ type: 'object' } as any)).toThrow('Standard Schema');
});

const saying = (message: string) => ({ '~standard': { version: 1, validate: () => ({ issues: [{ message }] }) } });

test.each([
  ['zod 3', z3.enum(['a']), '"4111 secret"', "Expected 'a', received a string)"],
  ['valibot', v.string(), '4111', 'Expected string but received a number)'],
  ['valibot', v.pipe(v.number(), v.maxValue(5)), '4111', 'Expected <=5 but received a number)'],
  ["ArkType's words", saying('pin must be an email address (was "4111")'), '1', 'an email address (was a string))'],
  ["ArkType's words", saying('pin must be at most 5 (was 4111)'), '1', 'at most 5 (was a number))'],
])("a schema's reason does not quote the value: %s", (_, schema, source, reason) => {
  expect(() => decode(json(schema as any), source)).toThrow(reason);
});

test.each([
  ['zod', z.string().transform(BigInt)],
  ['valibot', v.pipe(v.string(), v.transform(BigInt))],
])("a transform of %s that throws is the message's fault, and does not quote it", (_, schema) => {
  const failing = () => decode(json<unknown>(schema), '"hunter2"');
  expect(failing).toThrow(new TypeError('a check or a transform in the schema threw (SyntaxError)'));
  expect(decode(json<unknown>(schema), '"7"')).toBe(7n);
});
