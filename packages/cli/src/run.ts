import { constants } from 'node:os';
import { StreamingContext } from '@millrace/core';
import type { RunCommand } from './arguments.js';

/** npm passes on a Ctrl-C that the terminal has sent to us too, and the pair must not count as two. */
const ECHO_MS = 500;

/** Resolves after a clean stop, with the exit status. */
export async function run({ file, untilCaughtUp, options }: RunCommand): Promise<number> {
  process.setSourceMapsEnabled(true);
  const preload = /\.[cm]?tsx?$/.test(file) ? [new URL('./enable-typescript.js', import.meta.url)] : [];
  const ssc = await StreamingContext.load(file, { ...options, preload });

  let stoppingSince: number | undefined;
  let status = 0;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (stoppingSince === undefined) {
        stoppingSince = performance.now();
        // A job scheduler must not take an interrupted catch-up for a finished one.
        if (untilCaughtUp) status = 128 + constants.signals[signal];
        process.stderr.write(`${signal}: stopping after the running batch. Send it again to stop at once.\n`);
        // A failed stop is reported below, as the pipeline's failure.
        void ssc.stop();
      } else if (performance.now() - stoppingSince > ECHO_MS) {
        process.exit(128 + constants.signals[signal]);
      }
    });
  }

  if (untilCaughtUp) await ssc.runUntilCaughtUp();
  else await ssc.start().then(() => ssc.awaitTermination());
  return status;
}
