import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Core from '@millrace/core';
import { onTestFinished } from 'vitest';
import { recordingLogger } from '../../test-support/scratch.js';
import { scratchProject } from '../support/processes.js';

/** The built package, loaded by Node itself. The test runner would rewrite a module's functions, but not on a thread. */
export const built = createRequire(import.meta.url)('@millrace/core') as typeof Core;

/** What the test programs share. */
export const PARTS = `
  import { mkdirSync } from 'node:fs';
  import { isMainThread, threadId } from 'node:worker_threads';

  /** True for the first extra thread that asks under this name. */
  export function once(name) {
    try {
      return !isMainThread && (mkdirSync(new URL('once-' + name, import.meta.url)), true);
    } catch {
      return false;
    }
  }

  export const dieOnce = (name) => void (once(name) && process.exit(7));

  /** The numbers below end, size a batch, in six splits. */
  export const numbers = (end, size, hooks = {}) => ({
    kind: 'numbers',
    description: 'from zero',
    open: async () => (hooks.open?.(), {
      firstPosition: async () => 0,
      async plan(from) {
        const until = Math.min(end, from + size);
        const splits = [0, 1, 2, 3, 4, 5].map((offset) => ({ from: from + offset, until }));
        return { splits, position: until, records: until - from, caughtUp: until === end && !hooks.hasMore?.() };
      },
      async *read({ from, until }) {
        for (let at = from; at < until; at += 600)
          yield Array.from({ length: 100 }, (_, n) => at + 6 * n).filter((n) => n < until);
      },
      close: async () => hooks.close?.(),
    }),
  });`;

export const IMPORTS = `import { definePipeline } from '@millrace/core';
  import { isMainThread, threadId } from 'node:worker_threads';
  import { dieOnce, numbers, once } from './parts.js';`;

export const pipeline = (body: string, top = '') =>
  `${IMPORTS} ${top}\nexport default definePipeline({ name: 'threads', batchInterval: 10 }, (ssc) => {\n${body}\n});`;

/** Ends a stream of numbers with their sums by remainder. */
export const SUMS = `.map((n) => [n % 50, n]).updateStateByKey((values, sum = 0) => values.reduce((a, b) => a + b, sum))`;

export function sumsBelow(end: number) {
  const sums = new Map<number, number>();
  for (let n = 0; n < end; n++) sums.set(n % 50, (sums.get(n % 50) ?? 0) + n);
  return sums;
}

/** A project whose app.js is loaded in this process, on three threads by default. */
export function program(app: string, files: Record<string, string> = {}) {
  const directory = scratchProject({ 'app.js': app, 'parts.js': PARTS, ...files });
  const logger = recordingLogger();
  return {
    directory,
    lines: logger.lines,
    deaths: () => logger.lines.filter((line) => line.includes('It is replaced')),
    async load(options: Core.LoadOptions = {}) {
      const ssc = await built.StreamingContext.load(join(directory, 'app.js'), { workers: 3, logger, ...options });
      onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
      return ssc;
    },
  };
}
