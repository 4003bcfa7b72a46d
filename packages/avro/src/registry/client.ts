import { MillraceError } from '@millrace/core';
import { Fault } from '../fault.js';
import { MAX_REFERENCES } from '../limits.js';
import { notARegistry } from './errors.js';
import { ask, type Reply } from './http.js';
import { areReferences, type ConfluentAvroOptions, type SchemaReference } from './options.js';
import { Missing } from './second-asking.js';

/** The registry's own codes for no such subject, version and schema. A wrong path gets a 404 with none of them. */
const NOT_FOUND: unknown[] = [40401, 40402, 40403];

/** A schema as the registry holds it. */
export interface StoredSchema {
  readonly schema: string;
  readonly references: readonly SchemaReference[];
}

/** The calls of Confluent's REST API. Each throws a {@link Fault} for a schema that is there but is not Avro. */
export class RegistryClient {
  constructor(private readonly options: ConfluentAvroOptions) {}

  async byId(id: number, signal: AbortSignal): Promise<StoredSchema | undefined> {
    const reply = await ask(this.options, `/schemas/ids/${id}`, signal);
    return isNotFound(reply) ? undefined : this.schemaIn(reply);
  }

  async latest(subject: string, signal: AbortSignal): Promise<(StoredSchema & { id: number }) | undefined> {
    const reply = await ask(this.options, `${pathOf(subject)}/versions/latest`, signal);
    return isNotFound(reply) ? undefined : { ...this.schemaIn(reply), id: this.idIn(reply) };
  }

  async lookUp(subject: string, schema: StoredSchema, signal: AbortSignal): Promise<number | undefined> {
    const reply = await this.post(subject, '', schema, signal);
    return isNotFound(reply) ? undefined : this.idIn(reply);
  }

  async register(subject: string, schema: StoredSchema, signal: AbortSignal): Promise<number> {
    return this.idIn(await this.post(subject, '/versions', schema, signal));
  }

  /** The texts of all that these refer to, each once, and after whatever it refers to itself. */
  async referenced(references: readonly SchemaReference[], signal: AbortSignal): Promise<string[]> {
    const seen = new Set<string>();
    const texts = new Set<string>();
    const visit = async ({ name, subject, version }: SchemaReference): Promise<void> => {
      // A name can be defined only once, even if two schemas refer to different versions of it.
      if (seen.has(name)) return;
      if (seen.add(name).size > MAX_REFERENCES) throw new Fault(`it refers to more than ${MAX_REFERENCES} schemas`);
      const reply = await ask(this.options, `${pathOf(subject)}/versions/${version}?deleted=true`, signal);
      if (isNotFound(reply))
        throw new Missing(`it refers to version ${version} of ${subject}, which the registry lacks`);
      const stored = this.schemaIn(reply);
      for (const reference of stored.references) await visit(reference);
      texts.add(stored.schema);
    };
    for (const reference of references) await visit(reference);
    return [...texts];
  }

  private async post(
    subject: string,
    below: string,
    { schema, references }: StoredSchema,
    signal: AbortSignal,
  ): Promise<Reply> {
    const payload = references.length === 0 ? { schema } : { schema, references };
    const reply = await ask(this.options, pathOf(subject) + below, signal, payload);
    const refusal = `The schema registry at ${this.options.url} refused the schema for the subject ${subject}`;
    if (reply.status === 409) {
      throw new MillraceError('AVRO_SCHEMA_INCOMPATIBLE', `${refusal} as incompatible: ${reply.message}`, {
        fix: "Give each new field a default, or change the subject's compatibility level, or write under another subject.",
      });
    }
    if (reply.status !== 422 && reply.status !== 413) return reply;
    throw new MillraceError('AVRO_SCHEMA_REFUSED', `${refusal} (${reply.status}): ${reply.message}`, {
      fix: 'Check the schema and its references, and that the subject is not read-only.',
    });
  }

  private schemaIn(reply: Reply): StoredSchema {
    const { schema, schemaType } = reply.body;
    const references = reply.body.references ?? [];
    if (reply.status !== 200 || typeof schema !== 'string' || !areReferences(references))
      throw this.strange(reply, 'schema');
    if (typeof schemaType === 'string' && schemaType !== 'AVRO')
      throw new Fault(`it is ${schemaType.slice(0, 20)}, not Avro`);
    return { schema, references };
  }

  private idIn(reply: Reply): number {
    const { id } = reply.body;
    if (reply.status !== 200 || typeof id !== 'number' || (id & 0x7fffffff) !== id) throw this.strange(reply, 'id');
    return id;
  }

  private strange({ status, message }: Reply, wanted: string): MillraceError {
    return notARegistry(this.options.url!, `it answered ${status} with no ${wanted}${message && ` (${message})`}`);
  }
}

function pathOf(subject: string): string {
  return `/subjects/${encodeURIComponent(subject)}`;
}

function isNotFound({ status, body }: Reply): boolean {
  return status === 404 && NOT_FOUND.includes(body.error_code);
}
