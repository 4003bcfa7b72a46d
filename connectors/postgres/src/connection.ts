import type { AdmitWrite, LedgerEntry, OutputId, SinkConnection, SinkContext } from '@millrace/core';
import { DEADLOCK, LOCK_NOT_AVAILABLE, sqlStateOf } from './errors.js';
import { Ledger } from './ledger.js';
import { Appender, Upserter, type Loader } from './loader.js';
import type { Target } from './options.js';
import { Piece } from './piece.js';
import { explainRefusal, placeOf } from './refusal.js';
import { RowEncoder } from './rows.js';
import { LIMIT_LOCK_WAITS, literal, Session } from './session.js';
import { StaleWriters } from './stale-writers.js';
import { describeTable, type Table } from './table.js';
import type { Turns } from './turns.js';

/** A paused process loses its locks after this long. A live one that waits for its source says so three times as often. */
const IDLE_TIMEOUT = 60_000;
/** Of five seconds each. A turn comes only when another worker has written a whole partition. */
const MOST_WAITS_FOR_A_TURN = 60;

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
    private readonly context: SinkContext,
    private readonly turns: Turns,
  ) {
    this.ledger = context.checkpoint && new Ledger(session, table.schema, context.pipeline, context.checkpoint);
    this.loader = target.key.length === 0 ? new Appender(session, table) : new Upserter(session, table, target);
    this.encoder = new RowEncoder(table, target);
    this.staleWriters = new StaleWriters(session, table.schema, context);
  }

  static async open(target: Target, context: SinkContext, turns: Turns): Promise<PostgresConnection> {
    const session = await Session.open(target, context.signal);
    try {
      const connection = new PostgresConnection(session, await describeTable(session, target), target, context, turns);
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
    let loading = false;
    try {
      await this.beginInTurn(id);
      if (ledger !== undefined && !admit(await ledger.lock(id))) {
        await session.query('ROLLBACK');
        return;
      }
      loading = true;
      const records = await this.keepingAlive(() => this.loadAll(id, chunks));
      // Sent alone, the COMMIT of a failed transaction would roll back and report no error.
      await session.query(`${ledger?.entry(id, records) ?? 'SELECT'}; COMMIT`);
    } catch (error) {
      await session.query('ROLLBACK').catch(() => undefined);
      const state = sqlStateOf(error);
      if (loading && (state === DEADLOCK || state === LOCK_NOT_AVAILABLE))
        this.turns.lostConflict(id, this.context.logger);
      if (state === LOCK_NOT_AVAILABLE && ledger !== undefined) await this.staleWriters.evict(id);
      throw explainRefusal(error, this.table, id);
    }
  }

  close(): Promise<void> {
    return this.session.close();
  }

  private async beginInTurn(id: OutputId): Promise<void> {
    for (let waits = 1; ; waits++) {
      try {
        return await this.begin(id);
      } catch (error) {
        if (sqlStateOf(error) !== LOCK_NOT_AVAILABLE || waits === MOST_WAITS_FOR_A_TURN) throw error;
        await this.session.query('ROLLBACK');
        if (this.ledger !== undefined) await this.staleWriters.evict(id);
      }
    }
  }

  /** Every setting is local to the transaction, as a pooler needs. A commit that the checkpoint counts on must be durable. */
  private async begin(id: OutputId): Promise<void> {
    await this.session.query(`BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL application_name = ${literal(this.staleWriters.tag(id))};
      SET LOCAL client_min_messages = warning;
      ${LIMIT_LOCK_WAITS};
      SET LOCAL idle_in_transaction_session_timeout = ${IDLE_TIMEOUT};
      SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
      ${this.turns.take(this.staleWriters.team, id)}`);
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
    let loads = 0;
    const subject = (): string => `Row ${count} of ${placeOf(id)}`;
    const flush = async (): Promise<void> => {
      for (const load of piece.take()) {
        await this.loader.load(load, loads++ === 0).catch((error: unknown) => {
          throw explainRefusal(error, this.table, id, load.numbers);
        });
      }
    };
    for await (const chunk of chunks) {
      for (const record of chunk) {
        count++;
        const row = this.encoder.encode(record, subject);
        if (!piece.accepts(row)) await flush();
        piece.add(row, count);
      }
    }
    await flush();
    return count;
  }
}
