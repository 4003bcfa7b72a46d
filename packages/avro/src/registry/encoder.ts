import { MillraceError, type Encoder, type EncoderTarget } from '@millrace/core';
import { explain, Fault } from '../fault.js';
import { writeMessage } from '../message.js';
import { invalidSchema } from '../own-schema.js';
import type { AvroType } from '../schema/model.js';
import { parseSchema } from '../schema/parse.js';
import { schemaText } from '../schema/text.js';
import { writerOf } from '../write/writer.js';
import type { RegistryClient } from './client.js';
import { isSubject, type ConfluentAvroOptions } from './options.js';
import { framedWriter } from './wire-format.js';

interface Chosen {
  readonly id: number;
  readonly type: AvroType;
}

/** Finds the schema and id to write `target` with. `own` is the option `schema`, parsed. */
export async function registryEncoder<T>(
  client: RegistryClient,
  options: ConfluentAvroOptions,
  own: AvroType | undefined,
  { topic, field, signal }: EncoderTarget,
): Promise<Encoder<T>> {
  const { subject: naming = `${topic}-${field}`, longs = 'bigint' } = options;
  const subject: unknown = typeof naming === 'function' ? naming({ topic, field }) : naming;
  if (!isSubject(subject)) {
    throw new MillraceError('OPTION_INVALID', `The option 'subject' of confluentAvro() gave no name for ${topic}.`, {
      fix: 'Return the name of a subject.',
    });
  }
  const { id, type } = await (options.write === 'latest'
    ? latest(client, subject, signal)
    : given(client, subject, options, own, signal));
  const write = framedWriter(id, type, writerOf(type, longs));
  return { encode: (value) => writeMessage(write, value) };
}

async function given(
  client: RegistryClient,
  subject: string,
  { schema, references = [], write }: ConfluentAvroOptions,
  type: AvroType | undefined,
  signal: AbortSignal,
): Promise<Chosen> {
  if (schema === undefined || type === undefined) {
    throw new MillraceError('OPTION_MISSING', "confluentAvro() needs the option 'schema' for writing.", {
      fix: "Set it, or set write: 'latest' to use the subject's latest schema.",
    });
  }
  const stored = { schema: schemaText(schema), references };
  // Looking first means that a restart needs no right to write, and works while the registry is read-only.
  const id = await client.lookUp(subject, stored, signal);
  if (id !== undefined) return { id, type };
  if (write === 'register') return { id: await client.register(subject, stored, signal), type };
  throw notRegistered(`The schema given to confluentAvro() is not registered under the subject ${subject}.`);
}

async function latest(client: RegistryClient, subject: string, signal: AbortSignal): Promise<Chosen> {
  try {
    const stored = await client.latest(subject, signal);
    if (stored === undefined) throw notRegistered(`The registry has no schema under the subject ${subject}.`);
    return { id: stored.id, type: parseSchema(stored.schema, await client.referenced(stored.references, signal)) };
  } catch (error) {
    throw error instanceof Fault ? invalidSchema(`The latest version of ${subject}`, explain(error)) : error;
  }
}

function notRegistered(what: string): MillraceError {
  return new MillraceError('AVRO_SCHEMA_NOT_REGISTERED', what, {
    fix: "Register the schema, or let the pipeline do so with write: 'register', or name another subject.",
  });
}
