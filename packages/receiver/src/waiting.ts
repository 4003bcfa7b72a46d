/** Whether `promise` settles in time, and before `signal` aborts. It leaves no timer behind. */
export function settlesWithin(promise: Promise<unknown>, milliseconds: number, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (settled: boolean): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(settled);
    };
    const giveUp = (): void => end(false);
    const timer = setTimeout(giveUp, milliseconds);
    if (signal?.aborted === true) giveUp();
    signal?.addEventListener('abort', giveUp);
    promise.then(
      () => end(true),
      () => end(true),
    );
  });
}

/** Ends early, and without an error, when `signal` aborts. */
export async function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  await settlesWithin(new Promise(() => undefined), milliseconds, signal);
}
