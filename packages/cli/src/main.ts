import { once } from 'node:events';
import { createRequire } from 'node:module';
import { MillraceError } from '@millrace/core';
import { parseCommand, USAGE } from './arguments.js';
import { describeFailure } from './describe-failure.js';
import { run } from './run.js';

const BROKEN_PIPE = 141;

/** Ends the process itself, since a pool or a timer that the pipeline's file left open would keep it alive. */
export async function main(args: string[]): Promise<never> {
  let status = 0;
  // As after SIGPIPE: the reader has gone. An unfinished batch runs again at the next start.
  process.stdout.on('error', () => process.exit(BROKEN_PIPE));
  try {
    const command = parseCommand(args);
    if (command.name === 'run') status = await Promise.race([run(command), nothingLeftToWaitFor()]);
    else process.stdout.write(command.name === 'help' ? USAGE : `${version()}\n`);
  } catch (error) {
    process.stderr.write(`${describeFailure(error)}\n`);
    status = error instanceof MillraceError && error.code === 'USAGE' ? 2 : 1;
  }
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((flushed) => stream.write('', flushed))),
  );
  process.exit(status);
}

/** Node would otherwise exit in silence when the pipeline awaits a promise that nothing can settle. */
async function nothingLeftToWaitFor(): Promise<never> {
  await once(process, 'beforeExit');
  throw new MillraceError('PIPELINE_STUCK', 'The pipeline is waiting for a promise that nothing will ever settle.', {
    fix: 'Check that every promise which an output returns is resolved or rejected.',
  });
}

function version(): string {
  return (createRequire(import.meta.url)('../package.json') as { version: string }).version;
}
