interface Running {
  readonly done: Promise<void>;
  readonly controller: AbortController;
  askers: number;
}

/** Runs one task for all who ask for the same id at once. It is cancelled only when every one of them has given up. */
export class SharedRequests {
  private readonly running = new Map<number, Running>();

  constructor(private readonly task: (id: number, signal: AbortSignal) => Promise<void>) {}

  async run(id: number, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    let running = this.running.get(id);
    if (running === undefined) {
      const controller = new AbortController();
      this.running.set(id, (running = { done: this.task(id, controller.signal), controller, askers: 0 }));
    }
    running.askers++;
    try {
      await untilAborted(running.done, signal);
    } finally {
      if (--running.askers === 0) {
        this.running.delete(id);
        running.controller.abort();
      }
    }
  }
}

/** Settles as `promise` does, or rejects with the signal's reason if that comes first. */
export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
