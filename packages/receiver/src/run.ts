import { setMaxListeners } from 'node:events';
import { decodeBlock, type Logger } from '@millrace/core';
import { isFinal, runEnded } from './errors.js';
import type { Log } from './log/log.js';
import { refusal } from './log/receipt.js';
import type { Writer } from './log/writer.js';
import type { ReceiverRun } from './receiver.js';
import type { Reporter } from './reporter.js';

/** What the runs of one receiver share. */
export interface RunHost {
  readonly log: Log;
  readonly writer: Writer;
  readonly reporter: Reporter;
  readonly logger: Logger;
  readonly untilCaughtUp: boolean;
  caughtUp: boolean;
  saidIfCaughtUp: boolean;
  /** Ends the current run, and begins no other. */
  retire(): void;
  /** The same, and stops the pipeline. */
  fail(cause: unknown): void;
}

/** One run of a receiver. Once it is closed, its handle can change nothing. */
export class Run {
  readonly handle: ReceiverRun<unknown, unknown>;
  /** Resolves when the run is to end. */
  readonly ending: Promise<void>;
  /** Set if the run asked for another. */
  restartedFor: { readonly reason: unknown } | undefined;
  private readonly controller = new AbortController();
  private closed = false;
  private refused: Promise<never> | undefined;

  constructor(private readonly host: RunHost) {
    const { signal } = this.controller;
    const { log, writer, reporter, logger, untilCaughtUp } = host;
    setMaxListeners(0, signal);
    this.ending = new Promise((resolve) => signal.addEventListener('abort', () => resolve()));
    this.handle = {
      signal,
      logger,
      untilCaughtUp,
      get position() {
        return log.position === undefined ? undefined : decodeBlock(log.position)[0];
      },
      get congested() {
        return writer.congested;
      },
      ready: () => writer.ready(signal),
      store: (records, options) => (this.closed ? this.refuse() : writer.store(records, options)),
      restart: (reason) => this.restart(reason),
      reportError: (error) => reporter.trouble(error),
      stop: (reason) => this.stop(reason),
      setCaughtUp: (caughtUp) => {
        if (signal.aborted) return;
        host.saidIfCaughtUp = true;
        host.caughtUp = caughtUp;
      },
    };
  }

  end(): void {
    this.controller.abort();
    this.host.writer.advance();
  }

  close(): void {
    this.closed = true;
  }

  private restart(reason: unknown): void {
    if (isFinal(reason) && !this.closed) return this.host.fail(reason);
    // Whatever is torn down at the end of a run is likely to complain.
    if (this.handle.signal.aborted) return;
    this.restartedFor = { reason };
    this.end();
  }

  private stop(reason: string | Error | undefined): void {
    if (this.closed) return;
    if (typeof reason === 'object' && reason !== null) return this.host.fail(reason);
    // A 'close' handler that calls stop() also runs when a restart closes the connection.
    if (this.handle.signal.aborted) return;
    this.host.reporter.note(reason === undefined ? 'has stopped.' : `has stopped: ${reason}`);
    this.host.retire();
  }

  private refuse(): Promise<never> {
    if (this.refused !== undefined) return this.refused;
    const error = runEnded(this.host.reporter.name);
    this.refused = refusal(error);
    // Nobody may be awaiting it.
    this.host.reporter.trouble(error);
    return this.refused;
  }
}
