import { randomUUID } from 'node:crypto';
import { MillraceError, type CheckpointConnection } from '@millrace/core';
import { LOCK_NOT_AVAILABLE, NOT_ALLOWED, sqlStateOf } from '../errors.js';
import type { Session } from '../session.js';
import { History, type Sighting, type Writer } from './history.js';
import type { Line } from './line.js';
import { statementsFor, type Statements } from './statements.js';
import { createTables, FORMAT, grantFor, type Tables } from './tables.js';

const MAX_VALUE_BYTES = 512 * 1024 * 1024;
const TABLE_MISSING = '42P01';
const NOT_SERIALIZABLE = '40001';
/** Waits of a second each for a lock, and conflicts where the server's default isolation is above read committed. */
const MOST_TRIES: Readonly<Record<string, number>> = { [LOCK_NOT_AVAILABLE]: 5, [NOT_SERIALIZABLE]: 50 };
const NOTHING: Sighting = { readOnly: false, head: null, serial: null };

/** One pipeline's checkpoint. `statementsFor` tells how it is fenced. */
export class PostgresCheckpoint implements CheckpointConnection {
  private readonly sql: Statements;
  private readonly history: History;

  constructor(
    private readonly line: Line,
    private readonly tables: Tables,
    pipeline: string,
    private readonly description: string,
  ) {
    this.sql = statementsFor(tables, pipeline);
    this.history = new History(description);
  }

  claim(): Promise<number> {
    const { sql, history } = this;
    return this.run(async (session) => {
      await this.lookOrFail(session, sql.look).catch(async (error: unknown) => {
        if (sqlStateOf(error) !== TABLE_MISSING) throw error;
        history.see(NOTHING);
        await createTables(session, this.tables);
        await this.lookOrFail(session, sql.look);
      });
      for (;;) {
        const [before, claim] = [history.head, randomUUID()];
        const won = await (before === undefined
          ? this.send(session, sql.begin, [claim])
          : this.send(session, sql.advance, [claim, before.claim]));
        if (won.length > 0) {
          const head = (history.head = {
            format: FORMAT,
            id: before?.id ?? claim,
            epoch: (before?.epoch ?? 0) + 1,
            claim,
          });
          await this.send(session, sql.dismiss, [head.epoch, head.id]);
          return head.epoch;
        }
        await this.lookOrFail(session, sql.look);
      }
    });
  }

  read(key: string): Promise<Uint8Array | undefined> {
    return this.run((session) => this.look(session, (writer) => this.sql.read(writer, key)));
  }

  async list(): Promise<string[]> {
    const keys = await this.run((session) => this.look(session, this.sql.list));
    return JSON.parse(keys?.toString() ?? '[]') as string[];
  }

  async write(epoch: number, key: string, bytes: Uint8Array): Promise<void> {
    if (bytes.byteLength > MAX_VALUE_BYTES) {
      const what = `'${key}' has ${bytes.byteLength} bytes, and the checkpoint ${this.description} takes 512 MiB at most.`;
      throw new MillraceError('POSTGRES_VALUE_TOO_LARGE', what, {
        fix: "Make the broadcast, or one key's state, smaller.",
      });
    }
    await this.run(async (session) => {
      let obstacle: string | null = null;
      do obstacle = await this.under(epoch, session, this.sql.write, [key, bytes, obstacle]);
      while (obstacle !== null);
    });
  }

  async remove(epoch: number, key: string): Promise<void> {
    await this.run((session) => this.under(epoch, session, this.sql.remove, [key]));
  }

  close(): Promise<void> {
    return this.line.close();
  }

  /** Gives the version of another writer's value that stood in the way, if one did. */
  private async under(epoch: number, session: Session, sql: string, parameters: unknown[]): Promise<string | null> {
    const writer = await this.writerFor(epoch, session);
    const turn = writer && [writer.id, writer.confirmed, ++writer.sent];
    const changing = turn && this.send<{ obstacle: string | null }>(session, sql, [...turn, ...parameters]);
    const [done] = (await changing?.catch(ignoring(TABLE_MISSING))) ?? [];
    if (writer === undefined || done === undefined) {
      await this.look(session);
      throw this.history.refusal(epoch);
    }
    writer.confirmed = writer.sent;
    return done.obstacle;
  }

  /** Undefined unless `epoch` is, or was for this connection, the newest. */
  private async writerFor(epoch: number, session: Session): Promise<Writer | undefined> {
    const { history } = this;
    if (history.writer?.epoch === epoch) return history.writer;
    await this.look(session);
    if (history.head?.epoch !== epoch) return undefined;
    const id = randomUUID();
    if ((await this.send(session, this.sql.enrol, [id, history.head.claim])).length === 0) return undefined;
    return (history.writer = { id, epoch, sent: 0, confirmed: 0 });
  }

  /** Missing tables are an empty checkpoint. */
  private look(session: Session, query = this.sql.look): Promise<Buffer | undefined> {
    return this.lookOrFail(session, query).catch((error: unknown) => {
      if (sqlStateOf(error) !== TABLE_MISSING) throw error;
      return void this.history.see(NOTHING);
    });
  }

  private async lookOrFail(session: Session, query: Statements['look']): Promise<Buffer | undefined> {
    const [sighting, item] = await this.persisting(session, () => session.binaryRow(query(this.history.writer?.id)));
    this.history.see(JSON.parse(sighting!.toString()) as Sighting);
    return item;
  }

  private send<Row>(session: Session, sql: string, parameters: unknown[]): Promise<Row[]> {
    return this.persisting(session, () => session.query<Row>(sql, parameters));
  }

  /** A statement that lost to another has been rolled back, so it can be sent again. */
  private async persisting<T>(session: Session, statement: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await statement();
      } catch (error) {
        const state = sqlStateOf(error) ?? '';
        if (tries >= (MOST_TRIES[state] ?? 1)) throw error;
        if (state === LOCK_NOT_AVAILABLE) await session.query(this.sql.evict).catch(ignoring(NOT_ALLOWED));
      }
    }
  }

  private run<T>(job: (session: Session) => Promise<T>): Promise<T> {
    return this.line.run(job).catch((error: unknown) => {
      if (sqlStateOf(error) !== NOT_ALLOWED) throw error;
      const { code, what, cause } = error as MillraceError;
      throw new MillraceError(code, what, { fix: `The checkpoint needs: ${grantFor(this.tables)}`, cause });
    });
  }
}

function ignoring(sqlState: string): (error: unknown) => undefined {
  return (error) => {
    if (sqlStateOf(error) !== sqlState) throw error;
    return undefined;
  };
}
