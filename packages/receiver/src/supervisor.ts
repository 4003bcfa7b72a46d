import type { IntakeContext, Logger, MillraceError } from '@millrace/core';
import { asError, asFailure, isFinal } from './errors.js';
import type { Log } from './log/log.js';
import { Writer } from './log/writer.js';
import type { Settings } from './options.js';
import type { Receiver } from './receiver.js';
import { Reporter } from './reporter.js';
import { Run, type RunHost } from './run.js';
import { settlesWithin, sleep } from './waiting.js';

const LONGEST_RESTART_DELAY = 10_000;

/** Runs a receiver, one run after another. */
export class Supervisor implements RunHost {
  readonly writer: Writer;
  readonly reporter: Reporter;
  readonly logger: Logger;
  readonly untilCaughtUp: boolean;
  /** Whether the receiver has stored what `runUntilCaughtUp()` should wait for. */
  caughtUp = false;
  /** Once any run has said, nothing is guessed. */
  saidIfCaughtUp = false;
  failure: MillraceError | undefined;
  /** Resolves once the last run is over and its stores are settled. */
  finished: Promise<void> = Promise.resolve();
  private run: Run | undefined;
  private readonly retiring = new AbortController();
  private readonly abandoning = new AbortController();

  constructor(
    name: string,
    private readonly receiver: Receiver<unknown, unknown>,
    readonly log: Log,
    private readonly settings: Settings,
    context: IntakeContext,
  ) {
    this.logger = context.logger;
    this.untilCaughtUp = context.untilCaughtUp;
    this.reporter = new Reporter(name, context);
    this.writer = new Writer(name, log, settings, (failure) => this.fail(failure));
  }

  /** Resolves when the first `onStart` returns, its run ends, or `startWait` is up. */
  start(): Promise<void> {
    return new Promise((onStarted) => {
      // No batch runs before the start is over, so an onStart that is held by back pressure would wait in vain.
      this.writer.onHeld = onStarted;
      this.finished = this.runAll(onStarted).finally(onStarted);
    });
  }

  retire(): void {
    this.retiring.abort();
    this.run?.end();
  }

  /** Waits for `onStop` no longer. */
  abandon(): void {
    this.abandoning.abort();
  }

  fail(cause: unknown): void {
    if (this.failure !== undefined) return;
    this.failure = asFailure(this.reporter.name, cause);
    this.reporter.failed(this.failure);
    this.retire();
  }

  /** Calls a method of the receiver whose failure is no reason to restart. */
  async call(method: () => unknown): Promise<void> {
    try {
      await method();
    } catch (error) {
      if (isFinal(error)) this.fail(error);
      else this.reporter.trouble(error);
    }
  }

  private async runAll(onStarted: () => void): Promise<void> {
    const { signal } = this.retiring;
    const { restartDelay } = this.settings;
    for (let delay = 0; !signal.aborted;) {
      const [began, accepted] = [performance.now(), this.writer.accepted];
      const run = (this.run = new Run(this));
      void this.begin(run).then(onStarted);
      await run.ending;
      const wasHealthy = this.writer.accepted > accepted || performance.now() - began > LONGEST_RESTART_DELAY;
      delay = Math.max(restartDelay, wasHealthy ? 0 : Math.min(delay * 2, LONGEST_RESTART_DELAY));
      const error = run.restartedFor === undefined ? undefined : asError(run.restartedFor.reason);
      if (error !== undefined) this.reporter.trouble(error, signal.aborted ? undefined : `Restarting in ${delay} ms.`);
      await this.end(run);
      this.reporter.stopped(this.failure ?? error);
      if (!signal.aborted) await sleep(delay, signal);
    }
    this.caughtUp = true;
  }

  private async begin(run: Run): Promise<void> {
    const { handle } = run;
    this.reporter.started();
    const starting = new Promise((resolve) => resolve(this.receiver.onStart(handle))).catch(handle.restart);
    if (this.untilCaughtUp) void this.catchUp(run, starting);
    await settlesWithin(starting, this.settings.startWait, handle.signal);
  }

  /** Nothing tells an `onStart` that will return from one that never does, so it is given a while. */
  private async catchUp(run: Run, starting: Promise<unknown>): Promise<void> {
    const { catchUpWait } = this.settings;
    const returned = await settlesWithin(starting, catchUpWait, run.handle.signal);
    if (this.saidIfCaughtUp || run.handle.signal.aborted) return;
    this.caughtUp = true;
    if (returned) return;
    this.reporter.warn(
      `is still in onStart after ${catchUpWait} ms, so runUntilCaughtUp() takes what it has stored. Call run.setCaughtUp() to decide this yourself.`,
    );
  }

  private async end(run: Run): Promise<void> {
    const stopping = this.call(() => this.receiver.onStop?.(run.handle));
    const returned = await settlesWithin(stopping, this.settings.stopWait, this.abandoning.signal);
    run.close();
    if (!returned)
      this.reporter.warn('did not return from onStop in time. What that run stores from now on is refused.');
    await this.writer.settle();
  }
}
