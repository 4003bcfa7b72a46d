import { isUtf8 } from 'node:buffer';
import { inspect } from 'node:util';
import { json } from '@millrace/core';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { range } from './support/connectors.js';

afterEach(() => vi.restoreAllMocks());

/** Shows the order of fields, and -0. */
const show = (value: unknown) => inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null });

function attempt(parse: () => unknown) {
  try {
    return show(parse());
  } catch (error) {
    if (error instanceof RangeError) throw error;
    return 'refused';
  }
}

/** What follows the message is text that would make many a cut-off one whole. */
function expectAgreement(decoder, message: Buffer, after = '') {
  const buffer = Buffer.concat([Buffer.from('1'), message, Buffer.from(after)]);
  const expected = isUtf8(message) ? attempt(() => JSON.parse(message.toString())) : 'refused';
  const actual = attempt(() => decoder.decode(buffer, 1, 1 + message.length));
  if (actual !== expected) expect(actual, message.toString('latin1')).toBe(expected);
}

function trained(sample: string) {
  const decoder = json();
  decoder.decode(Buffer.from(sample), 0, Buffer.byteLength(sample));
  return decoder;
}

function callsOfJsonParse(decoder, messages: string[]) {
  const parse = vi.spyOn(JSON, 'parse');
  for (const message of messages) decoder.decode(Buffer.from(message), 0, Buffer.byteLength(message));
  const calls = parse.mock.calls.length;
  parse.mockRestore();
  return calls;
}

const SAMPLES = [
  '{"id":12,"name":"ada","ok":true,"none":null}',
  '{"price": -1.5e3, "tags": ["é😀", ""], "at": {"x": 0, "y": false}}',
  ' {\n\t"a" : 1 ,\r\n "a" : "twice", "constructor": {}, "b": [] } ',
  '[1,"a"]',
  '"text"',
  '10',
  'true',
  'null',
];

test.each(SAMPLES)('a learnt shape is read without JSON.parse: %j', (sample) => {
  expect(callsOfJsonParse(json(), [sample, sample, sample])).toBe(1);
});

test.each(SAMPLES)('every cut and every changed byte gives what JSON.parse gives: %j', (sample) => {
  const whole = Buffer.from(sample);
  for (const at of range(whole.length + 1)) {
    const decoder = () => trained(sample);
    expectAgreement(decoder(), whole.subarray(0, at), whole.toString('utf8', at));
    expectAgreement(decoder(), whole.subarray(0, at));
    for (const byte of Buffer.from('"\\019-+.eE,:{}[] \n\0\x1f\x7ft\x80\xc3\xff', 'latin1')) {
      for (const replaced of [0, 1]) {
        expectAgreement(
          decoder(),
          Buffer.concat([whole.subarray(0, at), Buffer.of(byte), whole.subarray(at + replaced)]),
          '0"}',
        );
      }
    }
  }
});

test('numbers of every form are read as JSON.parse reads them', () => {
  const random = seededRandom(4);
  const scrambled = range(5000).map(() =>
    range(1 + Math.floor(random() * 6))
      .map(() => '0012359-+.eE'[Math.floor(random() * 12)])
      .join(''),
  );
  const long = range(2000).map((n) =>
    range(13 + (n % 9))
      .map(() => Math.floor(random() * 10))
      .join(''),
  );
  for (const number of ['-0', '1e999', '9007199254740993', '4.35', '5e-324', '0x10', ...scrambled, ...long]) {
    expectAgreement(trained('{"n":1}'), Buffer.from(`{"n":${number}}`));
  }
});

test('any stream of values is read as JSON.parse reads it', () => {
  const name = fc.constantFrom('a', 'b', '__proto__', '1', 'a-b', 'é', '"});throw 1;//');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.oneof(fc.string({ unit: 'binary' }), fc.string(), fc.double(), fc.nat(), fc.boolean(), fc.constant(null)),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.array(fc.tuple(name, tie('value')), { maxLength: 2 }).map(Object.fromEntries),
    ),
  }));
  fc.assert(
    fc.property(fc.array(value), fc.constantFrom(0, 1), (values, indent) => {
      const decoder = json();
      for (const each of [...values, ...values])
        expectAgreement(decoder, Buffer.from(JSON.stringify(each, null, indent)));
    }),
    { seed: 5, numRuns: 500 },
  );
});

test('each message gets objects of its own', () => {
  const message = Buffer.from('{"list":[],"inner":{}}');
  const decoder = trained(message.toString());
  const [a, b] = range(2).map(() => decoder.decode(message, 0, message.length) as any);
  expect([a === b, a.list === b.list, a.inner === b.inner]).toEqual([false, false, false]);
});

test('learning is bounded when shapes keep changing, and begins again once they settle', () => {
  const compile = vi.spyOn(globalThis, 'Function');
  const decoder = json();
  callsOfJsonParse(
    decoder,
    range(60_000).map((n) => `{"f${n}":1}`),
  );
  expect(compile.mock.calls.length).toBe(12);
  callsOfJsonParse(decoder, range(60_000).fill('{"settled":1}'));
  expect(callsOfJsonParse(decoder, ['{"settled":2}'])).toBe(0);
});
