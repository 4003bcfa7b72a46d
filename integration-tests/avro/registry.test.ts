import { randomUUID } from 'node:crypto';
import { confluentAvro, type ConfluentAvroOptions } from '@millrace/avro';
import { beforeEach, expect, test } from 'vitest';
import { encoded, framed, hex, prepared, record, target } from '../../packages/avro/test/support/values.js';
import { register, registryUrl } from './support/registry.js';

const FIRST = record('shop.Order', { id: 'long' });
const SECOND = record('shop.Order', { id: 'long', note: 'string' }, { note: { default: 'none' } });
let url: string;
let topic: string;
beforeEach(async () => void ([url, topic] = [await registryUrl(), `test-${randomUUID()}`]));

const written = async (options: Partial<ConfluentAvroOptions>, value: unknown, field?: 'key') =>
  encoded(await confluentAvro({ url, ...options }).encoderFor(target(topic, field)), value);

test('by default a schema is looked up, and never registered', async () => {
  const refusal = { code: 'AVRO_SCHEMA_NOT_REGISTERED', what: expect.stringContaining(`${topic}-value`) };
  await expect(written({ schema: FIRST }, { id: 1n })).rejects.toMatchObject(refusal);
  await expect(written({ write: 'latest' }, { id: 1n })).rejects.toMatchObject(refusal);
  const id = await register(url, `${topic}-value`, FIRST);
  expect(await written({ schema: FIRST }, { id: 1n })).toEqual(framed(id, hex('02')));
  await expect(written({ schema: SECOND }, { id: 1n })).rejects.toMatchObject(refusal);
});

test("versions are registered, and read as written or as the reader's schema", async () => {
  const old = await written({ schema: FIRST, write: 'register' }, { id: 1n });
  const newer = await written({ schema: SECOND, write: 'register' }, { id: 2n, note: 'a' });
  const read = (schema?: object) =>
    Promise.all([old, newer].map((bytes) => prepared(confluentAvro({ url, schema }), bytes)));
  expect(await read()).toEqual([{ id: 1n }, { id: 2n, note: 'a' }]);
  expect(await read(FIRST)).toEqual([{ id: 1n }, { id: 2n }]);
  expect(await read(SECOND)).toEqual([
    { id: 1n, note: 'none' },
    { id: 2n, note: 'a' },
  ]);
  expect(await written({ write: 'latest' }, { id: 2n, note: 'a' })).toEqual(newer);
  expect(await written({ schema: FIRST, write: 'register' }, { id: 1n })).toEqual(old);
});

test('an incompatible schema is named', async () => {
  await register(url, `${topic}-value`, FIRST);
  const schema = record('shop.Order', { id: 'long', price: 'int' });
  await expect(written({ schema, write: 'register' }, {})).rejects.toThrow(
    new RegExp(`^AVRO_SCHEMA_INCOMPATIBLE.*${topic}-value.*price`),
  );
});

test('a key has a subject of its own, and a subject can be chosen', async () => {
  const id = await register(url, `${topic}-key`, 'string');
  const expected = framed(id, hex('02 61'));
  expect(await written({ schema: 'string' }, 'a', 'key')).toEqual(expected);
  const other = await register(url, `${topic} ü?#`, 'string');
  expect(await written({ schema: 'string', subject: ({ topic }) => `${topic} ü?#` }, 'a')).toEqual(
    framed(other, hex('02 61')),
  );
});

test('references are followed, also two ways to the same type', async () => {
  const to = (name: string) => ({ name: `shop.${name}`, subject: `${topic}-${name}`, version: 1 });
  await register(url, `${topic}-Money`, record('shop.Money', { cents: 'long' }));
  await register(url, `${topic}-Line`, record('shop.Line', { price: 'shop.Money' }), { references: [to('Money')] });
  const schema = record('shop.Bill', { line: 'shop.Line', total: 'shop.Money' });
  const [references, bill] = [[to('Line'), to('Money')], { line: { price: { cents: 1n } }, total: { cents: 2n } }];
  const bytes = await written({ schema, references, write: 'register' }, bill);
  expect(await prepared(confluentAvro({ url }), bytes)).toEqual(bill);
  expect(await prepared(confluentAvro({ url, schema, references }), bytes)).toEqual(bill);
  expect(await written({ write: 'latest' }, bill)).toEqual(bytes);
});

test("a schema of just bytes has no length, as with Confluent's clients", async () => {
  const message = framed(await register(url, `${topic}-value`, 'bytes'), hex('ff00'));
  expect(await written({ schema: 'bytes' }, hex('ff00'))).toEqual(message);
  expect(await prepared(confluentAvro({ url }), message)).toEqual(hex('ff00'));
});

test('an unknown id and a JSON schema are faults of the message, and a wrong url is not', async () => {
  const id = await register(url, `${topic}-value`, { type: 'string' }, { schemaType: 'JSON' });
  await expect(prepared(confluentAvro({ url }), framed(id, hex('00')))).rejects.toThrow(/^its schema.*JSON, not Avro/);
  await expect(prepared(confluentAvro({ url }), framed(2 ** 30, hex('00')))).rejects.toThrow(
    /^its schema.*does not know/,
  );
  await expect(prepared(confluentAvro({ url: `${url}/wrong` }), framed(id, hex('00')))).rejects.toThrow(
    /^AVRO_NOT_A_REGISTRY/,
  );
});
