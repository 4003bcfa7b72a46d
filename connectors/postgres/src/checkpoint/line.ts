import { MillraceError } from '@millrace/core';
import { Session } from '../session.js';
import type { Address } from '../url.js';

/** One session at a time, for one job at a time. After an outage, the next job gets a new one. */
export class Line {
  private readonly closing = new AbortController();
  private readonly onAbort = (): void => void this.close();
  private last: Promise<unknown> = Promise.resolve();
  private session: Session | undefined;
  private outage: MillraceError | undefined;

  constructor(
    private readonly address: Address,
    private readonly timeout: number,
    private readonly signal: AbortSignal,
  ) {
    signal.throwIfAborted();
    signal.addEventListener('abort', this.onAbort);
  }

  run<T>(job: (session: Session) => Promise<T>): Promise<T> {
    const outageBefore = this.outage;
    const result = this.last.then(async () => {
      // Jobs that were waiting share the failure, or each would sit through a time-out of its own.
      if (this.outage !== undefined && this.outage !== outageBefore) throw this.outage;
      try {
        return await job(await this.connected());
      } catch (error) {
        if (error instanceof MillraceError && error.retryable) {
          this.outage = error;
          // Even a session that answers may be with a standby, while the name now leads to the primary.
          void this.session?.close();
        }
        throw error;
      }
    });
    this.last = result.catch(() => undefined);
    return result;
  }

  async close(): Promise<void> {
    this.signal.removeEventListener('abort', this.onAbort);
    this.closing.abort(this.signal.reason ?? new MillraceError('STOPPED', 'The checkpoint has been closed.'));
    await this.session?.close();
  }

  private async connected(): Promise<Session> {
    if (this.session?.isLost === false) return this.session;
    void this.session?.close();
    return (this.session = await Session.open(this.address, this.closing.signal, this.timeout));
  }
}
