import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export interface Stored {
  schema: string;
  schemaType?: string;
  references?: { name: string; subject: string; version: number }[];
}

/** A server on loopback that lasts as long as the test. */
export async function serve(listener: RequestListener, tls?: ServerOptions) {
  const requests: IncomingMessage[] = [];
  const server = tls === undefined ? createServer(listener) : createSecureServer(tls, listener);
  server.prependListener('request', (request) => requests.push(request));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`, requests, close };
}

export const answer = (response: ServerResponse, status: number, body: object) =>
  void response.writeHead(status).end(JSON.stringify(body));

/** The part of Confluent's API that we use. Its one rule of compatibility is that a new field needs a default. */
export async function standInRegistry(tls?: ServerOptions) {
  const schemas: Stored[] = [];
  const subjects = new Map<string, number[]>();
  const state = { down: false };
  const add = (subject: string, stored: Stored) => {
    subjects.set(subject, [...(subjects.get(subject) ?? []), schemas.push(stored)]);
    return schemas.length;
  };
  const fieldsOf = ({ schema }: Stored): { name: string }[] => JSON.parse(schema).fields ?? [];

  const server = await serve(async (request, response) => {
    if (state.down) return answer(response, 503, {});
    const [, root, subject = '', below, version] = request.url!.split('?')[0]!.split('/').map(decodeURIComponent);
    const missing = (code: number) => answer(response, 404, { error_code: code, message: 'Not found' });
    const found = (id: number | undefined, code: number) =>
      schemas[id! - 1] ? answer(response, 200, { id, ...schemas[id! - 1] }) : missing(code);
    if (root === 'schemas') return found(Number(below), 40403);
    if (root !== 'subjects') return missing(404);
    const ids = subjects.get(subject) ?? [];
    if (request.method === 'GET')
      return found(ids.at(version === 'latest' ? -1 : Number(version) - 1), ids.length ? 40402 : 40401);
    const posted = (await json(request)) as Stored;
    const known = ids.find((id) => schemas[id - 1]!.schema === posted.schema);
    if (below === undefined || known !== undefined) return found(known, ids.length ? 40403 : 40401);
    const earlier = ids.length === 0 ? undefined : fieldsOf(schemas[ids.at(-1)! - 1]!).map(({ name }) => name);
    const added = earlier && fieldsOf(posted).find((field) => !earlier.includes(field.name) && !('default' in field));
    if (added) return answer(response, 409, { error_code: 409, message: `${added.name} has no default` });
    answer(response, 200, { id: add(subject, posted) });
  }, tls);
  return { ...server, add, state };
}
