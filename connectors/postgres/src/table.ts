import { MillraceError } from '@millrace/core';
import type { Target } from './options.js';
import { identifier, type Session } from './session.js';

export interface Column {
  readonly name: string;
  /** As declared, for messages and for staging tables. */
  readonly declared: string;
  /** As declared, but with a domain replaced by its base type. Only for a column that is no array. */
  readonly underlying: string;
  /** A COLLATE clause, or ''. */
  readonly collation: string;
  /** The name of the type under any domain; for an array, of its elements. */
  readonly type: string;
  readonly isArray: boolean;
  readonly isNumber: boolean;
  /** Whether leaving it out of an insert differs from writing null. */
  readonly hasDefault: boolean;
}

export interface Table {
  /** For messages. */
  readonly name: string;
  readonly schema: string;
  /** For statements. */
  readonly quoted: string;
  readonly isPartitioned: boolean;
  /** Those that can be written, in the table's order. */
  readonly columns: readonly Column[];
}

const COLUMNS = `
  WITH RECURSIVE typed AS (
    SELECT attnum, atttypid AS type, atttypmod AS modifier, false AS is_array, false AS domain_default
    FROM pg_attribute WHERE attrelid = $1
    UNION ALL
    SELECT attnum, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, typtypmod, is_array OR typtype <> 'd',
           domain_default OR (typdefault IS NOT NULL AND NOT is_array)
    FROM typed JOIN pg_type t ON t.oid = typed.type WHERE typtype = 'd' OR (typcategory = 'A' AND typelem <> 0)
  )
  SELECT attname AS name, format_type(atttypid, atttypmod) AS declared, format_type(t.oid, modifier) AS underlying,
         coalesce('COLLATE ' || nullif(attcollation, 0)::regcollation, '') AS collation,
         typname AS type, is_array, typcategory AS category,
         atthasdef OR attidentity <> '' OR domain_default AS has_default
  FROM pg_attribute JOIN typed USING (attnum) JOIN pg_type t ON t.oid = typed.type
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
    AND NOT (typtype = 'd' OR (typcategory = 'A' AND typelem <> 0))
  ORDER BY attnum`;

type ColumnRow = Record<
  'name' | 'declared' | 'underlying' | 'collation' | 'type' | 'is_array' | 'category' | 'has_default',
  string
>;

/** Reads the table's definition, and refuses one that does not fit the options. */
export async function describeTable(session: Session, { tableParts, key, increment, server }: Target): Promise<Table> {
  const name = tableParts.join('.');
  const [found] = await session.query<{ oid: string; schema: string; kind: string }>(
    'SELECT c.oid, nspname AS schema, relkind AS kind FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)',
    [tableParts.map(identifier).join('.')],
  );
  if (found === undefined || !['r', 'p'].includes(found.kind)) {
    throw new MillraceError('POSTGRES_TABLE_MISSING', `There is no table "${name}" in ${server}.`, {
      fix: "Create it, or check its name: capitals count, and a table outside the search path is written 'schema.name'.",
    });
  }
  const columns = (await session.query<ColumnRow>(COLUMNS, [found.oid])).map((row) => ({
    name: row.name,
    declared: row.declared,
    underlying: row.underlying,
    collation: row.collation,
    type: row.type,
    isArray: row.is_array === 't',
    isNumber: row.is_array !== 't' && (row.category === 'N' || row.type === 'interval'),
    hasDefault: row.has_default === 't',
  }));
  const table = {
    name,
    schema: found.schema,
    quoted: `${identifier(found.schema)}.${identifier(tableParts.at(-1)!)}`,
    isPartitioned: found.kind === 'p',
    columns,
  };
  for (const wanted of [...key, ...increment]) {
    const column = columns.find((candidate) => candidate.name === wanted);
    if (column === undefined) throw columnMissing(table, wanted, 'The options name');
    if (increment.includes(wanted) && !column.isNumber) {
      const what = `The column "${wanted}" of "${name}" is ${column.declared}, which cannot be incremented.`;
      throw new MillraceError('OPTION_INVALID', what, { fix: "List only numeric columns in the option 'increment'." });
    }
  }
  return table;
}

export function columnMissing({ name, columns }: Table, wanted: string, subject: string): MillraceError {
  const what = `${subject} ${JSON.stringify(wanted)}, but "${name}" has no such column that can be written.`;
  const fix = `Its columns are: ${columns.map((column) => column.name).join(', ')}.`;
  return new MillraceError('POSTGRES_COLUMN_MISSING', what, { fix });
}

export function columnList(columns: readonly Column[]): string {
  return columns.map(({ name }) => identifier(name)).join(', ');
}
