/** The end of a context. Unlike a race with one long-lived promise, a wait that times out leaves nothing behind. */
export class Termination {
  happened = false;
  private failure: Error | undefined;
  private readonly waiters = new Set<() => void>();

  happen(failure?: Error): void {
    this.happened = true;
    this.failure = failure;
    for (const wake of this.waiters) wake();
  }

  /** Rejects with the failure, if there was one. Otherwise gives whether the end has come. */
  async wait(timeout?: number): Promise<boolean> {
    if (!this.happened) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          clearTimeout(timer);
          this.waiters.delete(wake);
          resolve();
        };
        const timer = timeout === undefined ? undefined : setTimeout(wake, timeout);
        this.waiters.add(wake);
      });
    }
    if (this.failure !== undefined) throw this.failure;
    return this.happened;
  }
}
