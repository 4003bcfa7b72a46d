/** Where a pipeline takes its time from. */
export interface Clock {
  /** Milliseconds since 1970. It may jump. */
  now(): number;
  /** Resolves early, without an error, when the signal aborts. Even 0 ms lets I/O and timers run. */
  sleep(milliseconds: number, signal: AbortSignal): Promise<void>;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (milliseconds, signal) =>
    new Promise((resolve) => {
      if (signal.aborted) return resolve();
      if (milliseconds <= 0) return void setImmediate(resolve);
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, milliseconds);
      signal.addEventListener('abort', wake);
    }),
};
