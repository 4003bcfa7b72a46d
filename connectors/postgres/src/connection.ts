import {
  MillraceError,
  type AdmitWrite,
  type LedgerEntry,
  type OutputId,
  type SinkConnection,
  type SinkContext,
} from '@millrace/core';
import type pg from 'pg';
import { sqlStateOf } from './errors.js';
import { Ledger } from './ledger.js';
import { Loader } from './loader.js';
import type { Target } from './options.js';
import { Piece, type Load } from './piece.js';
import { RowEncoder } from './rows.js';
import { literal, Session } from './session.js';
import { StaleWriters } from './stale-writers.js';
import { describeTable, type Table } from './table.js';

const LOCK_TIMEOUT = 5000;
/** A paused process loses its locks after this long. A live one that waits for its source says so three times as often. */
const IDLE_TIMEOUT = 60_000;
const LOCK_NOT_AVAILABLE = '55P03';
/** Bad data, a broken constraint, a value too large for its index, or a trigger's RAISE. */
const ROW_REFUSED = /^(22|23|54|P0)/;

/** Writes each partition in one transaction, with its ledger entry. */
export class PostgresConnection implements SinkConnection<unknown> {
  private readonly ledger: Ledger | undefined;
  private readonly loader: Loader;
  private readonly encoder: RowEncoder;
  private readonly staleWriters: StaleWriters;

  private constructor(
    private readonly session: Session,
    private readonly table: Table,
    target: Target,
    context: SinkContext,
  ) {
    this.ledger = context.checkpoint && new Ledger(session, table.schema, context.pipeline, context.checkpoint);
    this.loader = new Loader(session, table, target);
    this.encoder = new RowEncoder(table, target);
    this.staleWriters = new StaleWriters(session, context);
  }

  static async open(target: Target, context: SinkContext): Promise<PostgresConnection> {
    const session = await Session.open(target, context.signal);
    try {
      const connection = new PostgresConnection(session, await describeTable(session, target), target, context);
      await connection.staleWriters.evict();
      await connection.loader.check();
      await connection.ledger?.createIfMissing();
      return connection;
    } catch (error) {
      await session.close();
      throw error;
    }
  }

  async readLedger(): Promise<LedgerEntry[]> {
    return (await this.ledger?.read()) ?? [];
  }

  async write(id: OutputId, chunks: AsyncIterable<readonly unknown[]>, admit: AdmitWrite): Promise<void> {
    const { session, ledger } = this;
    try {
      await this.begin(id);
      if (ledger !== undefined && !admit(await ledger.lock(id))) {
        await session.query('ROLLBACK');
        return;
      }
      const records = await this.keepingAlive(() => this.loadAll(id, chunks));
      await session.query(`${ledger?.entry(id, records) ?? ''}; COMMIT`);
    } catch (error) {
      await session.query('ROLLBACK').catch(() => undefined);
      if (sqlStateOf(error) === LOCK_NOT_AVAILABLE && ledger !== undefined) await this.staleWriters.evict(id);
      throw ROW_REFUSED.test(sqlStateOf(error) ?? '') ? this.refused(error, id) : error;
    }
  }

  close(): Promise<void> {
    return this.session.close();
  }

  /** Every setting is local to the transaction, as a pooler needs. A commit that the checkpoint counts on must be durable. */
  private async begin(id: OutputId): Promise<void> {
    await this.session.query(`BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL application_name = ${literal(this.staleWriters.tag(id))};
      SET LOCAL client_min_messages = warning;
      SET LOCAL lock_timeout = ${LOCK_TIMEOUT};
      SET LOCAL idle_in_transaction_session_timeout = ${IDLE_TIMEOUT};
      SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`);
  }

  private async keepingAlive<T>(work: () => Promise<T>): Promise<T> {
    // If one of these fails, the next real statement does too.
    const timer = setInterval(() => void this.session.query('SELECT').catch(() => undefined), IDLE_TIMEOUT / 3);
    try {
      return await work();
    } finally {
      clearInterval(timer);
    }
  }

  private async loadAll(id: OutputId, chunks: AsyncIterable<readonly unknown[]>): Promise<number> {
    const piece = new Piece();
    let count = 0;
    const subject = (): string => `Row ${count} of partition ${id.partition} of batch ${id.time}`;
    for await (const chunk of chunks) {
      for (const record of chunk) {
        count++;
        const row = this.encoder.encode(record, subject);
        if (!piece.accepts(row)) await this.loadPiece(piece, id);
        piece.add(row, count);
      }
    }
    await this.loadPiece(piece, id);
    return count;
  }

  private async loadPiece(piece: Piece, id: OutputId): Promise<void> {
    for (const load of piece.take()) {
      try {
        await this.loader.load(load);
      } catch (error) {
        throw ROW_REFUSED.test(sqlStateOf(error) ?? '') ? this.refused(error, id, load) : error;
      }
    }
  }

  private refused(error: unknown, { partition, time }: OutputId, load?: Load): MillraceError {
    const { message, where = '', code } = (error as MillraceError).cause as pg.DatabaseError;
    const [, line, column] = /^COPY .*?, line (\d+)(?:, column (.*?):)?/m.exec(where) ?? [];
    const number = load?.numbers[Number(line) - 1];
    const row = `${number === undefined ? 'a row' : `row ${number}`} of partition ${partition} of batch ${time}`;
    const detail = `${message} (${column === undefined ? '' : `column "${column}", `}SQLSTATE ${code})`;
    // Without its cause, whose context quotes the whole row.
    return new MillraceError('POSTGRES_ROW_REFUSED', `"${this.table.name}" refused ${row}: ${detail}.`, {
      fix: 'Change the table, or repair or drop such records in map or filter, and start again on the same checkpoint.',
    });
  }
}
