import { asFailure } from '../errors.js';
import type { ReceiverRun } from '../receiver.js';

interface FeedRules<T> {
  readonly name: string;
  /** Whether there is a factory. */
  readonly restartable: boolean;
  readonly endless: boolean;
  readonly position: ((record: T, previous: unknown) => unknown) | undefined;
}

interface Pausable {
  pause(): unknown;
  resume(): unknown;
}

/** One run as an adapter sees it: records come one at a time, and then an end or an error. */
export class Feed<T> {
  private position: unknown;
  private broken = false;
  private paused = false;

  constructor(
    readonly run: ReceiverRun<T, unknown>,
    private readonly rules: FeedRules<T>,
  ) {
    this.position = run.position;
  }

  get restartable(): boolean {
    return this.rules.restartable;
  }

  /** Gives the store's promise, which need not be awaited. */
  put(record: T): Promise<void> | undefined {
    if (this.rules.position === undefined) return this.run.store([record]);
    // A later position would pass over the record that was not stored.
    if (this.broken) return undefined;
    try {
      this.position = this.rules.position(record, this.position);
      if (this.position === undefined) throw new TypeError("its option 'position' returned undefined");
    } catch (error) {
      this.broken = true;
      this.run.stop(asFailure(this.rules.name, error));
      return undefined;
    }
    return this.run.store([record], { position: this.position });
  }

  /** Pauses the sender for as long as stores are queueing. */
  throttle(sender: Pausable): void {
    if (this.paused || !this.run.congested) return;
    this.paused = true;
    sender.pause();
    this.run
      .ready()
      .then(() => {
        this.paused = false;
        if (!this.run.signal.aborted) sender.resume();
      })
      .catch((error: unknown) => this.fail(error));
  }

  end(): void {
    if (this.rules.endless && this.restartable) this.run.restart('It has ended');
    else this.run.stop('it has reached its end.');
  }

  fail(error: unknown): void {
    if (this.restartable) this.run.restart(error);
    else if (!this.run.signal.aborted) this.run.stop(asFailure(this.rules.name, error));
  }
}
