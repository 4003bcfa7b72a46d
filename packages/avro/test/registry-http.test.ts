import type { RequestListener } from 'node:http';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { confluentAvro, type ConfluentAvroOptions } from '../src/index.js';
import { answer, serve } from './support/stand-in-registry.js';
import { framed, hex, prepared, target } from './support/values.js';

const SECRET = 'staple-battery';
const BASIC = { username: 'ann', password: SECRET };
const ENCODED = Buffer.from(`ann:${SECRET}`).toString('base64');
const fine: RequestListener = (_request, response) => answer(response, 200, { schema: '"int"' });
const status =
  (code: number, body: object = {}): RequestListener =>
  (_request, response) =>
    answer(response, code, body);

async function failure(options: ConfluentAvroOptions) {
  const error: any = await prepared(confluentAvro({ auth: BASIC, ...options }), framed(1, hex('02'))).catch(
    (error) => error,
  );
  expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(new RegExp(`${SECRET}|${ENCODED}`));
  return error;
}

test('each kind of login is sent, to the path under the url', async () => {
  const { url, requests } = await serve(fine);
  for (const auth of [undefined, BASIC, { token: 'one' }, { token: async () => 'two' }]) {
    await prepared(confluentAvro({ url: `${url}/apis/ccompat/`, auth }), framed(7, hex('02')));
  }
  expect(requests.map(({ headers }) => headers.authorization)).toEqual([
    undefined,
    `Basic ${ENCODED}`,
    'Bearer one',
    'Bearer two',
  ]);
  expect(requests[0]!.url).toBe('/apis/ccompat/schemas/ids/7');
});

test.each<[string, RequestListener, string]>([
  ['500', status(500), 'AVRO_REGISTRY_UNAVAILABLE'],
  ['429', status(429), 'AVRO_REGISTRY_UNAVAILABLE'],
  ['a closed socket', (request) => request.socket.destroy(), 'AVRO_REGISTRY_UNAVAILABLE'],
  [
    'half a body',
    (request, response) => response.write('{"sch', () => request.socket.destroy()),
    'AVRO_REGISTRY_UNAVAILABLE',
  ],
  ['401', status(401, { message: SECRET }), 'AVRO_REGISTRY_AUTH_FAILED'],
  ['403', status(403), 'AVRO_REGISTRY_AUTH_FAILED'],
  ['an echo of the login', status(400, { message: `${ENCODED} ${SECRET}` }), 'AVRO_NOT_A_REGISTRY'],
  ['404 for the path', status(404, { error_code: 404 }), 'AVRO_NOT_A_REGISTRY'],
  ['a web page', (_request, response) => response.end('<html>'), 'AVRO_NOT_A_REGISTRY'],
  ['another protocol', (request) => request.socket.end('-ERR unknown\r\n'), 'AVRO_NOT_A_REGISTRY'],
  ['over 8 MiB', status(200, { schema: `"int"${' '.repeat(2 ** 23)}` }), 'AVRO_NOT_A_REGISTRY'],
])('an answer of %s is no fault of the message', async (_name, listener, code) => {
  const { url } = await serve(listener);
  expect(await failure({ url })).toMatchObject({ code, retryable: code === 'AVRO_REGISTRY_UNAVAILABLE' });
});

test('a registry that is down, silent or stalled is an outage, as is a token that does not come', async () => {
  const [down, silent, stalled] = [
    await serve(fine),
    await serve(() => undefined),
    await serve((_request, response) => response.write('{')),
  ];
  down.close();
  const cases: [ConfluentAvroOptions, string][] = [
    [{ url: down.url }, 'ECONNREFUSED'],
    [{ url: silent.url, timeout: 50 }, 'did not answer within 50 ms'],
    [{ url: stalled.url, timeout: 100 }, 'did not answer within 100 ms'],
    [{ url: silent.url, timeout: 50, auth: { token: () => new Promise(() => undefined) } }, 'gave no token within'],
    [{ url: silent.url, auth: { token: () => Promise.reject(new Error(SECRET)) } }, 'auth.token threw'],
  ];
  for (const [options, what] of cases)
    expect(await failure(options)).toMatchObject({ retryable: true, what: expect.stringContaining(what) });
  expect(await failure({ url: silent.url, auth: { token: () => `${SECRET}\n` } })).toMatchObject({
    code: 'AVRO_REGISTRY_AUTH_FAILED',
  });
});

test('a redirect is not followed', async () => {
  const other = await serve(fine);
  const { url } = await serve((_request, response) => response.writeHead(307, { location: other.url }).end());
  expect(await failure({ url })).toMatchObject({ code: 'AVRO_NOT_A_REGISTRY' });
  expect(other.requests).toEqual([]);
});

test('a schema that the registry finds invalid is named with its reason', async () => {
  const { url } = await serve(status(422, { error_code: 42201, message: 'Invalid schema' }));
  await expect(confluentAvro({ url, schema: 'int' }).encoderFor(target('t'))).rejects.toThrow(
    /AVRO_SCHEMA_REFUSED.*t-value.*Invalid schema/,
  );
});

test.each<[object, string]>([
  [{ url: undefined }, "needs the option 'url'"],
  [{ url: `http://ann:${SECRET}@127.0.0.1` }, 'a login goes in auth'],
  [{ url: `http://127.0.0.1?key=${SECRET}` }, 'no login or query'],
  [{ url: '127.0.0.1:8081' }, "option 'url'"],
  [{ auth: { user: 'ann', password: SECRET } }, "option 'auth'"],
  [{ auth: SECRET }, "option 'auth'"],
  [{ tls: { key: SECRET } }, 'an https: address'],
  [{ timeout: 0 }, "option 'timeout'"],
  [{ write: 'register' }, "needs the option 'schema'"],
  [{ subjet: 'a' }, "Did you mean 'subject'"],
])('the options %j are refused', (options, reason) => {
  const make = () => confluentAvro({ url: 'http://127.0.0.1', ...options });
  expect(make).toThrow(reason);
  expect(make).not.toThrow(SECRET);
});
