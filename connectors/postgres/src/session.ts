import { finished } from 'node:stream/promises';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { translate } from './errors.js';
import type { Target } from './options.js';

export const { escapeIdentifier: identifier, escapeLiteral: literal } = pg;

/** One connection, running one thing at a time. Every failure is a MillraceError. */
export class Session {
  private last: Promise<unknown> = Promise.resolve();
  private lost: Error | undefined;
  private interrupt: ((error: Error) => void) | undefined;

  private constructor(
    private readonly client: pg.Client,
    private readonly server: string,
  ) {
    client.on('error', (error) => this.lose(error));
  }

  /** The session is cut when the signal aborts. */
  static async open({ url, server }: Target, signal: AbortSignal): Promise<Session> {
    const client = new pg.Client({
      connectionString: url,
      fallback_application_name: 'millrace',
      connectionTimeoutMillis: 10_000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      // Raw text, whatever parsers the host program has set for its own use of pg.
      types: { getTypeParser: () => (value: string) => value },
    });
    const session = new Session(client, server);
    signal.addEventListener('abort', () => void session.close(), { once: true });
    try {
      await session.run(() => client.connect());
    } catch (error) {
      await session.close();
      throw error;
    }
    return session;
  }

  /** Gives the rows of the last statement, with every value as text. Several statements cannot take parameters. */
  async query<Row = never>(sql: string, parameters?: readonly unknown[]): Promise<Row[]> {
    const result = await this.run(() => this.client.query(sql, parameters as unknown[]));
    return [result].flat().at(-1)!.rows as Row[];
  }

  /** Gives the number of rows that the server took. */
  copy(sql: string, text: string): Promise<number> {
    return this.run(async () => {
      const stream = this.client.query(copyFrom(sql));
      await finished(stream.end(text));
      return stream.rowCount;
    });
  }

  /** The server rolls back an open transaction when the connection goes. */
  async close(): Promise<void> {
    const busy = this.interrupt !== undefined;
    this.lose(new Error('the sink is closed'));
    const ended = this.client.end().catch(() => undefined);
    if (busy) this.client.connection.stream.destroy();
    else await ended;
  }

  private lose(error: Error): void {
    this.lost ??= error;
    this.interrupt?.(error);
  }

  private run<T>(work: () => Promise<T>): Promise<T> {
    const start = (): Promise<T> =>
      new Promise((resolve, reject) => {
        if (this.lost !== undefined) return reject(this.lost);
        this.interrupt = reject;
        work().then(resolve, reject);
      });
    const result = this.last.then(start).finally(() => (this.interrupt = undefined));
    this.last = result.catch(() => undefined);
    return result.catch((error: unknown) => Promise.reject(translate(error, this.server)));
  }
}
