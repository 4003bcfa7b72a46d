import { parseArgs } from 'node:util';
import { MillraceError } from '@millrace/core';

export const USAGE = `Usage: millrace run <file> [options]

Runs the pipeline that a TypeScript or JavaScript file exports by default.
Ctrl-C or SIGTERM stops it after the running batch; a second one stops it at once.

Options:
  --until-caught-up      Process what the sources hold now, then stop
  --acknowledge <token>  Go past the refusal that printed this token
  -h, --help             Show this text
  -v, --version          Show the version

Exit status: 0 after a clean stop, 1 if the pipeline failed, 2 for a wrong command line.
`;

export interface RunCommand {
  readonly name: 'run';
  readonly file: string;
  readonly untilCaughtUp: boolean;
  readonly acknowledge: readonly string[];
}

export type Command = RunCommand | { readonly name: 'help' | 'version' };

const OPTIONS = {
  'until-caught-up': { type: 'boolean' },
  acknowledge: { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

export function parseCommand(args: string[]): Command {
  const { values, positionals } = parse(args);
  if (values.help === true) return { name: 'help' };
  if (values.version === true) return { name: 'version' };
  const [command, file, extra] = positionals;
  if (command !== 'run')
    throw usageError(command === undefined ? 'No command was given.' : `There is no command '${command}'.`);
  if (file === undefined) throw usageError('No file was given to run.');
  if (extra !== undefined) throw usageError(`Only one file can be run, but '${extra}' was given too.`);
  return {
    name: 'run',
    file,
    untilCaughtUp: values['until-caught-up'] ?? false,
    acknowledge: values.acknowledge ?? [],
  };
}

function parse(args: string[]): ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw usageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
}

function usageError(what: string): MillraceError {
  return new MillraceError('USAGE', what, { fix: `\n${USAGE.trimEnd()}` });
}
