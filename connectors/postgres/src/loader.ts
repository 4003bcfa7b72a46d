import { createHash } from 'node:crypto';
import { MillraceError } from '@millrace/core';
import { sqlStateOf } from './errors.js';
import type { Target } from './options.js';
import type { Load } from './piece.js';
import { identifier, type Session } from './session.js';
import type { Column, Table } from './table.js';

const NO_UNIQUE_INDEX = '42P10';
const MAX_STAGING_TABLES = 64;
const ORDER = 'millrace_order';

/** Puts rows in the table, inside the caller's transaction. */
export class Loader {
  private readonly staged = new Set<string>();

  constructor(
    private readonly session: Session,
    private readonly table: Table,
    private readonly target: Target,
  ) {}

  /** Has the server plan an upsert, which it cannot do without the index and the rights. */
  async check(): Promise<void> {
    const { quoted, name } = this.table;
    const { key, increment } = this.target;
    if (key.length === 0) return;
    const shape = this.table.columns.filter((column) => key.includes(column.name) || increment.includes(column.name));
    try {
      await this.session.query(`EXPLAIN ${this.upsert(shape, `SELECT ${list(shape)} FROM ${quoted} WHERE false`)}`);
    } catch (cause) {
      if (sqlStateOf(cause) !== NO_UNIQUE_INDEX) throw cause;
      throw new MillraceError(
        'POSTGRES_INDEX_MISSING',
        `"${name}" has no primary key or unique index on exactly (${key.join(', ')}).`,
        {
          fix: `Add one: CREATE UNIQUE INDEX ON ${quoted} (${key.map(identifier).join(', ')});`,
        },
      );
    }
  }

  async load({ shape, lines }: Load): Promise<void> {
    const { session, table } = this;
    const text = `${lines.join('\n')}\n`;
    if (shape.length === 0) {
      await session.query(`INSERT INTO ${table.quoted} SELECT FROM generate_series(1, ${lines.length})`);
    } else if (this.target.key.length === 0) {
      await session.copy(`COPY ${table.quoted} (${list(shape)}) FROM STDIN`, text);
    } else {
      const staging = await this.stagingTable(shape);
      await session.copy(`COPY ${staging} (${list(shape)}) FROM STDIN`, text);
      await session.query(`${this.upsert(shape, this.collapse(shape, staging))}; DELETE FROM ${staging}`);
    }
  }

  /** Made if missing every time, since a pooler may give each transaction another connection. Its name fixes its columns. */
  private async stagingTable(shape: readonly Column[]): Promise<string> {
    const definition = shape.map(({ name, declared }) => `${identifier(name)} ${declared}`).join(', ');
    const name = `pg_temp.millrace_${createHash('sha256').update(definition).digest('hex').slice(0, 16)}`;
    if (!this.staged.has(name) && this.staged.size >= MAX_STAGING_TABLES) {
      await this.session.query(`DROP TABLE IF EXISTS ${[...this.staged].join(', ')}`);
      this.staged.clear();
    }
    this.staged.add(name);
    await this.session.query(
      `CREATE TEMPORARY TABLE IF NOT EXISTS ${name} (${definition}, ${ORDER} bigint GENERATED ALWAYS AS IDENTITY) ON COMMIT DELETE ROWS`,
    );
    return name;
  }

  /** One row for each key, as ON CONFLICT demands: increments are added up, and otherwise the last row wins. */
  private collapse(shape: readonly Column[], staging: string): string {
    const key = this.target.key.map(identifier).join(', ');
    const fields = shape.map(({ name }, index) =>
      this.target.increment.includes(name)
        ? `sum(${identifier(name)}) OVER (PARTITION BY ${key}) AS millrace_sum_${index}`
        : identifier(name),
    );
    return `SELECT DISTINCT ON (${key}) ${fields.join(', ')} FROM ${staging} ORDER BY ${key}, ${ORDER} DESC`;
  }

  private upsert(shape: readonly Column[], select: string): string {
    const { key, increment } = this.target;
    const updates = shape
      .filter(({ name }) => !key.includes(name))
      .map(({ name }) => {
        const column = identifier(name);
        const [old, given] = [`existing.${column}`, `excluded.${column}`];
        return `${column} = ${increment.includes(name) ? `coalesce(${old} + ${given}, ${old}, ${given})` : given}`;
      });
    return `INSERT INTO ${this.table.quoted} AS existing (${list(shape)}) OVERRIDING SYSTEM VALUE ${select}
      ON CONFLICT (${key.map(identifier).join(', ')}) DO ${updates.length === 0 ? 'NOTHING' : `UPDATE SET ${updates.join(', ')}`}`;
  }
}

function list(shape: readonly Column[]): string {
  return shape.map(({ name }) => identifier(name)).join(', ');
}
