import { setImmediate as nextTurn } from 'node:timers/promises';
import { StreamingContext, type Source } from '@millrace/core';

/** A context whose one-second ticks come with no wait, from `start` on, so that a batch's cost is all that is timed. */
export function hurriedContext(checkpoint: string, start = 0): StreamingContext {
  let now = start;
  const clock = {
    now: () => now,
    async sleep(milliseconds: number): Promise<void> {
      await nextTurn();
      now += Math.max(0, milliseconds);
    },
  };
  const logger = { info: (): void => undefined, warn: console.warn, error: console.error };
  return new StreamingContext({ name: 'bench', batchInterval: '1s', checkpoint, clock, logger });
}

/** Gives the batches up to number `end`, each of the records that `make` returns for its number. */
export function generated<T>(end: number, make: (batch: number) => T[]): Source<T, number, number> {
  return {
    kind: 'generated',
    description: 'batches',
    open: () =>
      Promise.resolve({
        firstPosition: () => Promise.resolve(0),
        plan: (batch) =>
          Promise.resolve({ splits: [batch], position: batch + 1, records: 0, caughtUp: batch + 1 >= end }),
        async *read(batch) {
          const records = await Promise.resolve(make(batch));
          for (let start = 0; start < records.length; start += 1024) yield records.slice(start, start + 1024);
        },
        close: () => Promise.resolve(),
      }),
  };
}

export interface Timing {
  mean: number;
  median: number;
  worst: number;
}

/** Runs to the end, and times each batch after the first `skipped`: from one commit to the next, so all upkeep counts. */
export async function timeBatches(ssc: StreamingContext, skipped: number): Promise<Timing> {
  const commits: number[] = [];
  ssc.on('batchCompleted', () => commits.push(performance.now()));
  await ssc.runUntilCaughtUp();
  const times = commits.slice(skipped).map((time, index) => time - commits[skipped + index - 1]!);
  times.sort((a, b) => a - b);
  return {
    mean: times.reduce((a, b) => a + b) / times.length,
    median: times[times.length >> 1]!,
    worst: times.at(-1)!,
  };
}

export function heapMegabytes(): number {
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

export function check(right: boolean, what: string): void {
  if (!right) throw new Error(`${what}, so there is no result.`);
}
