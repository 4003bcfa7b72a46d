import { setMaxListeners } from 'node:events';

/** Settles as `work` does, or rejects as soon as the signal aborts, so that code which hangs cannot hold up a stop. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Runs `work` with a controller that also aborts with `parent`. `AbortSignal.any` would leak one for every batch. */
export async function withChildController<T>(
  parent: AbortSignal,
  work: (child: AbortController) => Promise<T>,
): Promise<T> {
  const child = new AbortController();
  setMaxListeners(0, child.signal);
  const abort = (): void => child.abort(parent.reason);
  if (parent.aborted) abort();
  parent.addEventListener('abort', abort);
  try {
    return await work(child);
  } finally {
    parent.removeEventListener('abort', abort);
  }
}

/** Calls `listener` when the signal aborts, or now if it has. */
export function onAbort(signal: AbortSignal, listener: () => void): void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
}

/** Whether `work` resolved in time. Rejects if it does. */
export async function resolvesWithin(work: Promise<unknown>, milliseconds: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await Promise.race([
      work.then(() => true),
      new Promise<boolean>((resolve) => (timer = setTimeout(resolve, milliseconds, false))),
    ]);
  } finally {
    clearTimeout(timer);
  }
}
