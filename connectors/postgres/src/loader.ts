import { createHash } from 'node:crypto';
import { MillraceError } from '@millrace/core';
import { sqlStateOf } from './errors.js';
import type { Target } from './options.js';
import type { Load } from './piece.js';
import { identifier, LIMIT_LOCK_WAITS, type Session } from './session.js';
import { columnList, type Table } from './table.js';
import { upsertStatement, type Staging } from './upsert.js';

const NO_UNIQUE_INDEX = '42P10';

/** Puts rows in the table, inside the caller's transaction. */
export interface Loader {
  /** Has the server plan a write, which it cannot do without the rights and, for an upsert, the index. */
  check(): Promise<void>;
  /** `isFirst` says that the transaction has loaded nothing yet. */
  load(load: Load, isFirst: boolean): Promise<void>;
}

/** Copies rows straight to the table. */
export class Appender implements Loader {
  constructor(
    private readonly session: Session,
    private readonly table: Table,
  ) {}

  async check(): Promise<void> {
    await this.session.query(`${LIMIT_LOCK_WAITS}; EXPLAIN INSERT INTO ${this.table.quoted} SELECT WHERE false`);
  }

  async load({ shape, lines }: Load): Promise<void> {
    const { session, table } = this;
    // COPY needs at least one column.
    if (shape.length > 0) await session.copy(`COPY ${table.quoted} (${columnList(shape)}) FROM STDIN`, lines);
    else await session.query(`INSERT INTO ${table.quoted} SELECT FROM generate_series(1, ${lines.length})`);
  }
}

/** Copies rows to a temporary table, and upserts from there. */
export class Upserter implements Loader {
  private readonly staging: Staging;
  /** Sent in every transaction, since a pooler may give each another connection. */
  private readonly createStaging: string;

  constructor(
    private readonly session: Session,
    private readonly table: Table,
    private readonly target: Target,
  ) {
    let order = 'millrace_order';
    while (table.columns.some(({ name }) => name === order)) order += '_';
    // A domain's CHECK is for the total, not for what is added to it. The collation decides which keys are equal.
    const definition = table.columns
      .map(({ name, declared, underlying, collation }) =>
        [identifier(name), target.increment.includes(name) ? underlying : declared, collation].join(' '),
      )
      .concat(`${order} bigint GENERATED ALWAYS AS IDENTITY`)
      .join(', ');
    const quoted = `pg_temp.millrace_${createHash('sha256').update(definition).digest('hex').slice(0, 16)}`;
    this.staging = { quoted, order };
    this.createStaging = `CREATE TEMPORARY TABLE IF NOT EXISTS ${quoted} (${definition}) ON COMMIT DELETE ROWS`;
  }

  async check(): Promise<void> {
    const { table, target } = this;
    const { key, increment } = target;
    const shape = table.columns.filter(({ name }) => key.includes(name) || increment.includes(name));
    const upsert = upsertStatement(table, target, this.staging, shape);
    try {
      await this.session.query(`${LIMIT_LOCK_WAITS}; ${this.createStaging}; EXPLAIN ${upsert}`);
    } catch (error) {
      if (sqlStateOf(error) !== NO_UNIQUE_INDEX) throw error;
      const what = `"${table.name}" has no primary key or unique index on exactly (${key.join(', ')}).`;
      const fix = `Add one: CREATE UNIQUE INDEX ON ${table.quoted} (${key.map(identifier).join(', ')});`;
      throw new MillraceError('POSTGRES_INDEX_MISSING', what, { fix });
    }
  }

  async load({ shape, lines }: Load, isFirst: boolean): Promise<void> {
    const { session, staging } = this;
    // After a DELETE, every later load of the transaction would scan the dead rows.
    const prepare = isFirst ? this.createStaging : `TRUNCATE ${staging.quoted}`;
    await session.copy(`${prepare}; COPY ${staging.quoted} (${columnList(shape)}) FROM STDIN`, lines);
    await session.query(upsertStatement(this.table, this.target, staging, shape));
  }
}
