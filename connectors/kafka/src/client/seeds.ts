import { MillraceError } from '@millrace/core';

/** How long a seed has to itself before the next is tried too. */
const HEAD_START_MS = 2000;

/** By the array that the program gave, so that it lasts from one connection of a connector to the next. */
const firstSeeds = new WeakMap<readonly string[], number>();

/** Has the next connection begin with another seed. One that is cut off from its cluster would mislead it for ever. */
export function distrust(seeds: readonly string[], seed: string): void {
  firstSeeds.set(seeds, seeds.indexOf(seed) + 1);
}

/**
 * Gives the first connection that `greet` makes, trying each seed once. kafkajs would never move on from one that accepts
 * a connection and then hangs. The attempts that lose are aborted, and their late results passed to `discard`.
 */
export function firstToAnswer<Connection>(
  seeds: readonly string[],
  signal: AbortSignal,
  greet: (seed: string, lost: AbortSignal) => Promise<Connection>,
  discard: (connection: Connection) => void,
): Promise<Connection> {
  const first = firstSeeds.get(seeds) ?? 0;
  const waiting = [...seeds.slice(first), ...seeds.slice(0, first)];
  const running = new Set<AbortController>();
  const outages: MillraceError[] = [];
  let timer: NodeJS.Timeout | undefined;

  return new Promise<Connection>((resolve, reject) => {
    signal.throwIfAborted();
    const tryNext = (): void => {
      clearTimeout(timer);
      const seed = waiting.shift();
      if (seed === undefined) return running.size === 0 ? reject(allOf(outages)) : undefined;
      const attempt = new AbortController();
      running.add(attempt);
      timer = setTimeout(tryNext, HEAD_START_MS);
      greet(seed, attempt.signal).then(
        (connection) => {
          if (!running.delete(attempt)) return discard(connection);
          endOthers();
          resolve(connection);
        },
        (error: Error) => {
          if (!running.delete(attempt)) return;
          if (!signal.aborted && error instanceof MillraceError && error.retryable) {
            outages.push(error);
            return tryNext();
          }
          endOthers();
          reject(signal.aborted ? (signal.reason as Error) : error);
        },
      );
    };
    const endOthers = (): void => {
      clearTimeout(timer);
      for (const attempt of running) attempt.abort();
      running.clear();
    };
    tryNext();
  });
}

function allOf(outages: readonly MillraceError[]): MillraceError {
  const { code, fix, cause } = outages[0]!;
  return new MillraceError(code, outages.map(({ what }) => what).join(' '), { fix, cause, retryable: true });
}
