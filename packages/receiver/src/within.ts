/** Whether `promise` settles in time, and before `signal` aborts. It leaves no timer behind. */
export function settlesWithin(promise: Promise<unknown>, milliseconds: number, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (settled: boolean): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(settled);
    };
    const giveUp = (): void => end(false);
    const timer = setTimeout(giveUp, signal?.aborted === true ? 0 : milliseconds);
    signal?.addEventListener('abort', giveUp);
    promise.then(
      () => end(true),
      () => end(true),
    );
  });
}
