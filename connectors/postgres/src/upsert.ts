import type { Target } from './options.js';
import { identifier } from './session.js';
import { columnList, type Column, type Table } from './table.js';

/** The table that rows are copied to first. */
export interface Staging {
  readonly quoted: string;
  /** The column, quoted, that numbers its rows in source order. */
  readonly order: string;
}

/**
 * Moves the staged rows, which give the columns in `shape`, into the table.
 *
 * Keys that exist are updated, and only the rest inserted. ON CONFLICT alone would first test each row as a new one, and
 * so refuse a partial row for NOT NULL and a negative increment for a CHECK, and use up a sequence value on every update.
 * It remains for a key that another transaction inserts meanwhile.
 */
export function upsertStatement(table: Table, target: Target, staging: Staging, shape: readonly Column[]): string {
  const { key, increment } = target;
  const { order } = staging;
  const keyOf = (alias: string): string => key.map((name) => `${alias}.${identifier(name)}`).join(', ');

  const collapsed = shape.map(({ name }) => {
    const column = identifier(name);
    return increment.includes(name) ? `sum(${column}) OVER (PARTITION BY ${keyOf('staged')}) AS ${column}` : column;
  });
  const changed = shape.filter(({ name }) => !key.includes(name));
  const assignmentsFrom = (alias: string): string =>
    changed
      .map(({ name }) => {
        const column = identifier(name);
        const [old, given] = [`existing.${column}`, `${alias}.${column}`];
        return `${column} = ${increment.includes(name) ? `coalesce(${old} + ${given}, ${old}, ${given})` : given}`;
      })
      .join(', ');

  // The unique index does not cover tables that inherit from this one.
  const existing = `${table.isPartitioned ? '' : 'ONLY '}${table.quoted} AS existing`;
  const sameKey = `(${keyOf('existing')}) = (${keyOf('given')})`;
  const [update, onConflict] =
    changed.length === 0
      ? [`SELECT given.${order} FROM ${existing}, given WHERE ${sameKey}`, 'NOTHING']
      : [
          `UPDATE ${existing} SET ${assignmentsFrom('given')} FROM given WHERE ${sameKey} RETURNING given.${order}`,
          `UPDATE SET ${assignmentsFrom('excluded')}`,
        ];

  // NOT IN is hashed. An anti-join, planned with no statistics, may be a nested loop.
  return `
    WITH given AS (
      SELECT DISTINCT ON (${keyOf('staged')}) ${collapsed.join(', ')}, ${order} FROM ${staging.quoted} AS staged
      ORDER BY ${keyOf('staged')}, staged.${order} DESC
    ), updated AS (${update})
    INSERT INTO ${table.quoted} AS existing (${columnList(shape)}) OVERRIDING SYSTEM VALUE
    SELECT ${columnList(shape)} FROM given WHERE ${order} NOT IN (SELECT ${order} FROM updated)
    ON CONFLICT (${key.map(identifier).join(', ')}) DO ${onConflict}`;
}
