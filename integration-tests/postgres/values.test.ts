import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { databaseWith } from './pipeline.js';

const TYPES = `CREATE TYPE mood AS ENUM ('sad', 'so so');
  CREATE DOMAIN document AS jsonb; CREATE DOMAIN blob AS bytea; CREATE DOMAIN blobs AS blob[];`;

/** A column's type, a value, and the text that the server then gives. */
const CASES: [string, unknown, string | null][] = [
  ['text', 'tab\t back\\ new\nline\r\n', 'tab\t back\\ new\nline\r\n'],
  ['text', '\\.', '\\.'],
  ['text', '\n\\.\n', '\n\\.\n'],
  ['text', '\\N', '\\N'],
  ['text', '', ''],
  ['text', null, null],
  ['text', '\ufeff😀', '\ufeff😀'],
  ['boolean', false, 'false'],
  ['bigint', -(2n ** 63n), '-9223372036854775808'],
  ['bigint', Number.MAX_SAFE_INTEGER, '9007199254740991'],
  ['int', -0, '0'],
  ['numeric', '12345678901234567890.000000000001', '12345678901234567890.000000000001'],
  ['numeric', 1e21, '1000000000000000000000'],
  ['numeric(4, 2)', '1.005', '1.01'],
  ['float8', -0, '-0'],
  ['float8', NaN, 'NaN'],
  ['float8', -Infinity, '-Infinity'],
  ['timestamptz', new Date('2024-02-29T23:59:59.123Z'), '2024-02-29 23:59:59.123+00'],
  ['timestamptz', '2024-01-01 00:00:00.000001+01', '2023-12-31 23:00:00.000001+00'],
  ['timestamptz', new Date('+012345-01-02T00:00:00Z'), '12345-01-02 00:00:00+00'],
  ['timestamptz', new Date('0000-01-02T00:00:00Z'), '0001-01-02 00:00:00+00 BC'],
  ['timestamp', new Date('2024-02-29T23:59:59Z'), '2024-02-29 23:59:59'],
  ['date', new Date('2024-02-29T23:59:59Z'), '2024-02-29'],
  ['interval', 90, '00:01:30'],
  ['uuid', 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  ['json', { b: 'x\n\\', a: [1, null], gone: undefined }, '{"b":"x\\n\\\\","a":[1,null]}'],
  ['jsonb', '{"a":1}', '"{\\"a\\":1}"'],
  ['jsonb', [new Date(0)], '["1970-01-01T00:00:00.000Z"]'],
  ['jsonb', null, null],
  ['bytea', new Uint8Array([9, 0, 92, 255]).subarray(1), '\\x005cff'],
  ['bytea', '\\x\0', '\\x5c7800'],
  ['text[]', ['NULL', null, '', 'a,"b"\\{}'], '{"NULL",NULL,"","a,\\"b\\"\\\\{}"}'],
  ['int[]', [], '{}'],
  ['int[]', JSON.parse('[[1, 2], [3, null]]'), '{{1,2},{3,NULL}}'],
  ['jsonb[]', [[1], { a: 1 }], '{[1],"{\\"a\\": 1}"}'],
  ['mood', 'so so', 'so so'],
  ['mood[]', ['sad', 'so so'], '{sad,"so so"}'],
  ['document', { a: 1 }, '{"a": 1}'],
  ['blobs', [Buffer.from([1])], '{"\\\\x01"}'],
];

describe.each([
  ['an append', {}],
  ['an upsert', { key: ['id'] }],
])('in %s', (_, mode) => {
  test("values go by the column's type, whatever the session's time zone and date style", async () => {
    const columns = CASES.map(([type], index) => `c${index} ${type}`);
    const db = await databaseWith(`${TYPES} CREATE TABLE t (id int PRIMARY KEY, ${columns})`, mode);
    const url = `${db.url}?options=${encodeURIComponent('-c TimeZone=Asia/Tokyo -c DateStyle=SQL,DMY')}`;
    await db.write([{ id: 1, ...Object.fromEntries(CASES.map(([, value], index) => [`c${index}`, value])) }], { url });
    const [stored] = await db.values(`SET TimeZone = UTC; SELECT ARRAY[${CASES.map((_, i) => `c${i}::text`)}] FROM t`);
    expect(stored).toEqual(CASES.map(([, , text]) => text));
  });

  test('generated rows come back as they were written', async () => {
    const db = await databaseWith(
      `CREATE TABLE t (id int PRIMARY KEY, text text, big bigint, float float8, at timestamptz, flag boolean,
        bytes bytea, json json, jsonb jsonb, texts text[], blobs bytea[])`,
      mode,
    );
    const awkward = fc.constantFrom(...'\\\t\n\r"\',{}. N', '\\.', '\\N', 'NULL');
    const unit = fc.oneof(awkward, fc.string({ unit: 'binary', maxLength: 2 }));
    const text = fc.string({ unit }).filter((value) => !value.includes('\0'));
    const bytes = fc.uint8Array().map((value) => Buffer.from(value));
    const json = fc
      .oneof(fc.jsonValue(), fc.dictionary(text, text))
      .map((value) => JSON.parse(JSON.stringify(value)) as unknown);
    const row = fc.record({
      text: fc.option(text),
      big: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
      float: fc.double(),
      at: fc.date({ min: new Date('-004000-01-01T00:00:00Z'), noInvalidDate: true }),
      flag: fc.option(fc.boolean()),
      bytes,
      json,
      jsonb: json,
      texts: fc.array(fc.option(text)),
      blobs: fc.array(bytes),
    });
    const property = fc.asyncProperty(fc.array(row, { minLength: 50, maxLength: 100 }), async (generated) => {
      const rows = generated.map((fields, id) => ({ id, ...fields }));
      await db.write(rows);
      const stored = await db.sql(`WITH taken AS (DELETE FROM t RETURNING *)
        SELECT *, extract(epoch FROM date_trunc('second', at))::float8 * 1000
          + extract(milliseconds FROM at)::int % 1000 AS at FROM taken ORDER BY id`);
      expect(stored.map((found) => ({ ...found, big: BigInt(found.big), at: new Date(found.at) }))).toEqual(rows);
    });
    await fc.assert(property, { seed: 2, numRuns: 8, endOnFailure: true });
  });
});

test('a table of one column takes empty lines and the end-of-data mark as values', async () => {
  const db = await databaseWith('CREATE TABLE t (id serial, v text)');
  const values = ['', '\\.', '', 'after'];
  await db.write(values.map((v) => ({ v })));
  expect(await db.values('SELECT v FROM t ORDER BY id')).toEqual(values);
});
