import { once } from 'node:events';
import { request as plainRequest, type ClientRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest } from 'node:https';
import { toMilliseconds } from '@millrace/core';
import { MAX_REPLY_BYTES } from '../limits.js';
import { connectionFailed, notAllowed, notARegistry, tlsFailed, unavailable } from './errors.js';
import { isToken, type ConfluentAvroOptions } from './options.js';
import { untilAborted } from './shared-requests.js';

const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';

/** A reply that is neither an outage, a redirect nor a refused login. */
export interface Reply {
  readonly status: number;
  /** Empty unless it was a JSON object. */
  readonly body: Record<string, unknown>;
  /** The registry's own words, shortened, and without the credentials. */
  readonly message: string;
}

/** One request to the registry: a POST if there is a `payload`. It follows no redirect and never retries. */
export async function ask(
  options: ConfluentAvroOptions,
  path: string,
  signal: AbortSignal,
  payload?: object,
): Promise<Reply> {
  signal.throwIfAborted();
  const url = options.url!;
  const timeout = toMilliseconds(options.timeout ?? '10s');
  const limit = new AbortController();
  const giveUp = (): void => limit.abort(signal.reason);
  let late = 'was not asked, since auth.token gave no token';
  const timer = setTimeout(() => limit.abort(unavailable(url, `${late} within ${timeout} ms`)), timeout);
  signal.addEventListener('abort', giveUp);
  let request: ClientRequest | undefined;
  try {
    const login = await untilAborted(loginOf(options), limit.signal);
    late = 'did not answer';
    request = send(options, path, login?.header, payload);
    const [response] = (await untilAborted(once(request, 'response'), limit.signal)) as [IncomingMessage];
    const status = response.statusCode!;
    const answered = `answered ${request.method} ${path} with ${status}`;
    if (status >= 500 || status === 429 || status === 408) throw unavailable(url, answered);
    if (status === 401 || status === 403 || status === 407) throw notAllowed(url, answered);
    if (status >= 300 && status < 400) throw notARegistry(url, `it ${answered}, and redirects are not followed`);
    const body = await untilAborted(bodyOf(url, response), limit.signal);
    let message = typeof body.message === 'string' ? body.message : '';
    for (const secret of login?.secrets ?? []) if (secret !== '') message = message.replaceAll(secret, '***');
    return { status, body, message: message.slice(0, 1000) };
  } catch (error) {
    signal.throwIfAborted();
    throw connectionFailed(url, error);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
    request?.destroy();
  }
}

async function loginOf({
  url,
  auth,
}: ConfluentAvroOptions): Promise<{ header: string; secrets: string[] } | undefined> {
  if (auth === undefined) return undefined;
  if ('username' in auth) {
    const encoded = Buffer.from(`${auth.username}:${auth.password}`).toString('base64');
    return { header: `Basic ${encoded}`, secrets: [encoded, auth.password] };
  }
  let token: unknown;
  try {
    token = typeof auth.token === 'string' ? auth.token : await auth.token();
  } catch {
    throw unavailable(url!, 'was not asked, since auth.token threw (its error may hold secrets, so log it there)');
  }
  if (!isToken(token)) throw notAllowed(url!, 'was not asked, since auth.token gave something that is not a token');
  return { header: `Bearer ${token}`, secrets: [token] };
}

function send(
  { url, tls }: ConfluentAvroOptions,
  path: string,
  authorization?: string,
  payload?: object,
): ClientRequest {
  const target = new URL(url!.replace(/\/+$/, '') + path);
  const headers = {
    accept: `${MEDIA_TYPE}, application/json`,
    ...(payload && { 'content-type': MEDIA_TYPE }),
    ...(authorization && { authorization }),
  };
  // Requests are rare, and a codec is never closed, so no connection is kept.
  const settings = { ...tls, method: payload ? 'POST' : 'GET', headers, agent: false };
  let request: ClientRequest;
  try {
    request = (target.protocol === 'https:' ? secureRequest : plainRequest)(target, settings);
  } catch (error) {
    throw tlsFailed(url!, `the tls option cannot be used: ${(error as NodeJS.ErrnoException).code ?? 'no error code'}`);
  }
  // Destroying it may raise an error that nobody waits for any more.
  return request.on('error', () => undefined).end(payload && JSON.stringify(payload));
}

async function bodyOf(url: string, response: IncomingMessage): Promise<Record<string, unknown>> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length > MAX_REPLY_BYTES) throw notARegistry(url, `its reply is over the limit of ${MAX_REPLY_BYTES} bytes`);
    chunks.push(chunk);
  }
  try {
    return Object(JSON.parse(Buffer.concat(chunks).toString())) as Record<string, unknown>;
  } catch {
    return {};
  }
}
