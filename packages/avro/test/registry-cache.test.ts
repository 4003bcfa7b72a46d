import { MillraceError } from '@millrace/core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { confluentAvro } from '../src/index.js';
import { answer, serve, standInRegistry } from './support/stand-in-registry.js';
import { framed, hex, prepared, record, target } from './support/values.js';

const INT = { schema: '"int"' };
const signal = new AbortController().signal;

test('concurrent askers share one request, and later ones need no promise', async () => {
  const { url, add, requests } = await standInRegistry();
  const [codec, message] = [confluentAvro({ url }), framed(add('s', INT), hex('02'))];
  expect(await Promise.all([1, 2, 3].map(() => prepared(codec, message)))).toEqual([1, 1, 1]);
  expect(codec.prepare(message, 0, message.length, signal)).toBeUndefined();
  expect(requests).toHaveLength(1);
});

test('an asker who gives up does not fail the others, and the last one ends the request', async () => {
  const held: any[] = [];
  const { url, requests } = await serve((_request, response) => held.push(response));
  const codec = confluentAvro({ url });
  const [first, last] = [new AbortController(), new AbortController()];
  const [gone, stays] = [prepared(codec, framed(1, hex('02')), first.signal), prepared(codec, framed(1, hex('02')))];
  await expect.poll(() => held.length).toBe(1);
  first.abort(new Error('stopped'));
  await expect(gone).rejects.toThrow('stopped');
  answer(held[0], 200, INT);
  expect(await stays).toBe(1);

  const alone = prepared(codec, framed(2, hex('02')), last.signal);
  await expect.poll(() => held.length).toBe(2);
  last.abort(new Error('stopped'));
  await expect(alone).rejects.toThrow('stopped');
  await expect.poll(() => requests[1]!.socket.destroyed).toBe(true);
});

test('an outage is not remembered, and an unknown id only for a minute', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const { url, add, state } = await standInRegistry();
  const [codec, message] = [confluentAvro({ url }), framed(1, hex('02'))];
  state.down = true;
  await expect(prepared(codec, message)).rejects.toMatchObject({ retryable: true });
  state.down = false;
  await expect(prepared(codec, message)).rejects.toThrow('does not know that id');
  add('s', INT);
  await expect(prepared(codec, message)).rejects.toThrow('does not know that id');
  vi.advanceTimersByTime(60_000);
  expect(await prepared(codec, message)).toBe(1);
});

test('garbage ids are forgotten beyond a thousand, and push out no schema', async () => {
  const { url, add } = await standInRegistry();
  const codec = confluentAvro({ url });
  const ask = (id: number) => codec.prepare(framed(id, hex('')), 0, 5, signal);
  await ask(add('s', INT));
  for (let id = 2; id <= 1002; id++) await ask(id);
  expect([ask(1), ask(3), ask(1002)]).toEqual([undefined, undefined, undefined]);
  await expect(ask(2)).resolves.toBeUndefined();
});

test('an id that a lagging node denies at first is no fault of the message', async () => {
  const { url, requests } = await serve((_request, response) =>
    requests.length === 1 ? answer(response, 404, { error_code: 40403 }) : answer(response, 200, INT),
  );
  expect(await prepared(confluentAvro({ url }), framed(1, hex('02')))).toBe(1);
});

test('a full cache keeps the schema that was just prepared, and losing one is no reason to stop', async () => {
  const { url } = await serve((_request, response) => answer(response, 200, INT));
  const codec = confluentAvro({ url });
  const ask = (id: number) => codec.prepare(framed(id, hex('02')), 0, 6, signal);
  const decode = (id: number) => codec.decode(framed(id, hex('02')), 0, 6);
  for (let id = 1; id <= 1000; id++) await ask(id);
  await Promise.all([ask(1), ask(1001)]);
  expect([decode(1), decode(1001)]).toEqual([1, 1]);
  expect(() => decode(2)).toThrow(expect.objectContaining({ code: 'AVRO_NOT_PREPARED', retryable: true }));
});

const reference = (subject: string) => ({ name: subject, subject, version: 1 });
test.each([
  [{ schema: 'syntax = "proto3";', schemaType: 'PROTOBUF' }, 'PROTOBUF, not Avro'],
  [{ schema: '{"type":"string"}', schemaType: 'JSON' }, 'JSON, not Avro'],
  [{ schema: '{"type":"object"}' }, 'undefined type name'],
  [{ schema: '"Gone"', references: [reference('Gone')] }, 'version 1 of Gone'],
  [{ schema: '"self"', references: [reference('self')] }, 'undefined type name'],
  [{ schema: '"string"' }, 'string cannot be read as int'],
])('the schema %j is a fault of the message', async (stored, reason) => {
  const { url, add } = await standInRegistry();
  const [codec, message] = [confluentAvro({ url, schema: 'int' }), framed(add('self', stored), hex('00'))];
  await codec.prepare(message, 0, 6, signal);
  expect(() => codec.decode(message, 0, 6)).toThrow(reason);
  expect(() => codec.decode(message, 0, 6)).not.toThrow(MillraceError);
});

test('references that never end are refused', async () => {
  const { url, requests } = await serve((_request, response) =>
    answer(response, 200, { ...INT, references: [reference(`s${requests.length}`)] }),
  );
  await expect(prepared(confluentAvro({ url }), framed(1, hex('00')))).rejects.toThrow('more than 200 schemas');
});

test("a wrong default in a writer's schema does no harm, since it is not used", async () => {
  const { url, add } = await standInRegistry();
  const id = add('s', { schema: JSON.stringify(record('R', { n: 'int' }, { n: { default: null } })) });
  expect(await prepared(confluentAvro({ url }), framed(id, hex('02')))).toEqual({ n: 1 });
});

test.each(['', '00000001', '0100000001 02', '00ffffffff 02'])(
  'the message "%s" is refused without a request',
  async (bytes) => {
    const { url, requests } = await standInRegistry();
    await expect(prepared(confluentAvro({ url }), hex(bytes))).rejects.toThrow(/^it does not begin with a zero byte/);
    expect(requests).toEqual([]);
  },
);

test('misuse is never taken for a fault of the message', async () => {
  const { url } = await standInRegistry();
  expect(() => confluentAvro({ url }).decode(framed(1, hex('')), 0, 5)).toThrow('AVRO_NOT_PREPARED');
  expect(() => confluentAvro({ url }).encode(1)).toThrow('AVRO_NOT_PREPARED');
  await expect(confluentAvro({ url }).encoderFor(target('t'))).rejects.toThrow('OPTION_MISSING');
  const codec = confluentAvro({ url, schema: 'Gone', references: [reference('Gone')] });
  await expect(prepared(codec, framed(1, hex('')))).rejects.toMatchObject({ code: 'AVRO_SCHEMA_INVALID' });
});
