import type { ConnectionOptions } from 'node:tls';
import { checkOptions, toMilliseconds, type Duration, type EncoderTarget, type OptionRules } from '@millrace/core';
import { aLongsChoice } from '../own-schema.js';
import { aSchema, type AvroSchema } from '../schema/text.js';

/** Says where the registry keeps a type that a schema uses but does not define. */
export interface SchemaReference {
  /** The type's full name. */
  name: string;
  subject: string;
  version: number;
}

/** The options of {@link confluentAvro}. */
export interface ConfluentAvroOptions {
  /** The registry's address, such as `https://registry:8081`. */
  url: string | undefined;
  /** Basic authentication, or a bearer token. A function is asked for the token before each request. */
  auth?: { username: string; password: string } | { token: string | (() => string | Promise<string>) };
  /** As for `tls.connect`: `ca` for a private authority, `cert` and `key` for a client certificate. */
  tls?: ConnectionOptions;
  /** For each request, from asking for a token to the reply's last byte. Default: `'10s'`. */
  timeout?: Duration;
  /** What messages are read as, and written with. Without it, each is read as it was written. */
  schema?: AvroSchema;
  /** The types that `schema` uses but does not define. */
  references?: readonly SchemaReference[];
  /** What every long is read as. With `'number'`, one beyond 2^53 is a bad message. Default: `'bigint'`. */
  longs?: 'bigint' | 'number';
  /** The subject to write under. Default: `<topic>-key` or `<topic>-value`. */
  subject?: string | ((target: Pick<EncoderTarget, 'topic' | 'field'>) => string);
  /** Write with `schema` if the subject has it, add it if need be, or use the subject's latest. Default: `'lookup'`. */
  write?: 'lookup' | 'register' | 'latest';
}

/** Whether this can stand in an HTTP header. */
export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[!-~]+$/.test(value);
}

/** Whether this is a list of references. */
export function areReferences(value: unknown): value is SchemaReference[] {
  const isOne = (one: Partial<SchemaReference> | null): boolean =>
    typeof one?.name === 'string' && isSubject(one.subject) && Number.isInteger(one.version);
  return Array.isArray(value) && value.every(isOne);
}

/** Whether this can stand in a path. */
export function isSubject(value: unknown): value is string {
  return typeof value === 'string' && value.isWellFormed() && !/^\.{0,2}$/.test(value);
}

const RULES: OptionRules<ConfluentAvroOptions> = {
  url: {
    expects: 'one http: or https: address with no login or query in it (a login goes in auth)',
    accepts: (value) => typeof value === 'string' && /^https?:\/\/[^@?#,]+$/i.test(value) && URL.canParse(value),
    required: true,
    secret: true,
  },
  auth: { expects: '{ username, password } or { token }', accepts: isAuth, secret: true },
  tls: { expects: 'an object such as { ca }', accepts: isObject, secret: true },
  timeout: { expects: "a duration such as '10s'", accepts: isTimeout },
  schema: aSchema,
  references: { expects: 'an array of { name, subject, version }', accepts: areReferences },
  longs: aLongsChoice,
  subject: {
    expects: 'a name, or a function that gives one',
    accepts: (value) => isSubject(value) || typeof value === 'function',
  },
  write: {
    expects: "'lookup', 'register' or 'latest'",
    accepts: (value) => value === 'lookup' || value === 'register' || value === 'latest',
  },
};

/** Also refuses options that would have no effect together. */
export function checkConfluentOptions(options: ConfluentAvroOptions): void {
  checkOptions('confluentAvro()', options, RULES);
  const secure = {
    ...RULES.url,
    expects: 'an https: address, since tls is set',
    accepts: (url: unknown) => /^https/i.test(url as string),
  };
  checkOptions('confluentAvro()', options, {
    ...RULES,
    url: options.tls === undefined ? RULES.url : secure,
    schema: { ...aSchema, required: options.references !== undefined || (options.write ?? 'latest') !== 'latest' },
  });
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isAuth(value: unknown): boolean {
  if (!isObject(value)) return false;
  const names = Object.keys(value).sort().join();
  if (names === 'token') return isToken(value.token) || typeof value.token === 'function';
  return names === 'password,username' && typeof value.username === 'string' && typeof value.password === 'string';
}

function isTimeout(value: unknown): boolean {
  try {
    return toMilliseconds(value as Duration) > 0;
  } catch {
    return false;
  }
}
