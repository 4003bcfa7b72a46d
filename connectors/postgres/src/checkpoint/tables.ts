import { MillraceError } from '@millrace/core';
import { NOT_ALLOWED, sqlStateOf } from '../errors.js';
import { identifier, LIMIT_LOCK_WAITS, type Session } from '../session.js';

/** In each checkpoint's row. A change to the tables, or to what their columns mean, needs another and a migration. */
export const FORMAT = 1;

const ALREADY_MADE = ['42P07', '42710', '23505'];
const SCHEMA_MISSING = '3F000';

/** The tables' names, as SQL. */
export type Tables = Readonly<Record<'checkpoints' | 'writers' | 'blobs', string>>;

/** Without a schema, the server's search path decides. */
export function tablesIn(schema: string | undefined): Tables {
  const prefix = `${schema === undefined ? '' : `${identifier(schema)}.`}millrace_checkpoint`;
  return { checkpoints: `${prefix}s`, writers: `${prefix}_writers`, blobs: `${prefix}_blobs` };
}

/**
 * A writer's row and the journal are rewritten for ever. Kept in their page, with room beside them, they reuse their space
 * with no vacuum. The rest is vacuumed by the count of dead rows, since one of them may be megabytes.
 */
export function definitionOf({ checkpoints, writers, blobs }: Tables): string {
  return `CREATE TABLE ${checkpoints} (
  pipeline text PRIMARY KEY,
  format integer NOT NULL,
  id uuid NOT NULL,
  epoch bigint NOT NULL,
  claim uuid NOT NULL
);
CREATE TABLE ${writers} (
  pipeline text NOT NULL REFERENCES ${checkpoints} ON DELETE CASCADE,
  writer uuid NOT NULL,
  epoch bigint NOT NULL,
  serial bigint NOT NULL,
  PRIMARY KEY (pipeline, writer)
) WITH (fillfactor = 25);
CREATE TABLE ${blobs} (
  pipeline text NOT NULL REFERENCES ${checkpoints} ON DELETE CASCADE,
  key text NOT NULL,
  writer uuid NOT NULL,
  serial bigint NOT NULL,
  value bytea NOT NULL,
  PRIMARY KEY (pipeline, key)
) WITH (
  fillfactor = 25, toast_tuple_target = 8160,
  autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 200,
  toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 2000
);
ALTER TABLE ${blobs} ALTER value SET STORAGE EXTERNAL;`;
}

/** One transaction makes them all. Of several at once, the others wait for it and then find the first table taken. */
export async function createTables(session: Session, tables: Tables): Promise<void> {
  try {
    await session.query(`${LIMIT_LOCK_WAITS}; ${definitionOf(tables)}`);
  } catch (error) {
    const state = sqlStateOf(error) ?? '';
    if (ALREADY_MADE.includes(state)) return;
    if (state !== NOT_ALLOWED && state !== SCHEMA_MISSING) throw error;
    const what = `The checkpoint's tables are missing, and this user cannot create them. ${(error as MillraceError).what}`;
    const fix = `Have them created: ${definitionOf(tables).replace(/\s+/g, ' ')} ${grantFor(tables)}`;
    throw new MillraceError('POSTGRES_NOT_ALLOWED', what, { fix });
  }
}

export function grantFor(tables: Tables): string {
  return `GRANT SELECT, INSERT, UPDATE, DELETE ON ${Object.values(tables).join(', ')} TO <user>;`;
}
