import { parseArgs } from 'node:util';
import { definePipeline, MillraceError, type LoadOptions } from '@millrace/core';

export const USAGE = `Usage: millrace run <file> [options]

Runs the pipeline that a TypeScript or JavaScript file exports by default.
Ctrl-C or SIGTERM stops it after the running batch; a second one stops it at once.

Options:
  --workers <n>             Share the work between this many threads (default 1)
  --cluster <brokers>       Share it with every process that runs the pipeline on these Kafka brokers
  --checkpoint <where>      A directory, postgres://... or kafka://..., in place of the pipeline's own
  --session-timeout <time>  How long a member of the cluster may be silent (default 10s)
  --until-caught-up         Process what the sources hold now, then stop
  --acknowledge <token>     Go past the refusal that printed this token
  -h, --help                Show this text
  -v, --version             Show the version

Exit status: 0 after a clean stop, 1 if the pipeline failed, 2 for a wrong command line.
`;

export interface RunCommand {
  readonly name: 'run';
  readonly file: string;
  readonly untilCaughtUp: boolean;
  readonly options: LoadOptions;
}

export type Command = RunCommand | { readonly name: 'help' | 'version' };

const MOST_WORKERS = 256;

const OPTIONS = {
  workers: { type: 'string' },
  cluster: { type: 'string' },
  checkpoint: { type: 'string' },
  'session-timeout': { type: 'string' },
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
    throw usageError(command === undefined ? 'No command was given.' : `There is no command ${quoted(command)}.`);
  if (file === undefined) throw usageError('No file was given to run.');
  if (extra !== undefined) throw usageError(`Only one file can be run, but ${quoted(extra)} was given too.`);
  return {
    name: 'run',
    file,
    untilCaughtUp: values['until-caught-up'] ?? false,
    options: {
      workers: workersOf(values.workers ?? '1'),
      acknowledge: values.acknowledge,
      ...override('--cluster', 'cluster', values.cluster),
      ...override('--checkpoint', 'checkpoint', checkpointOf(values.checkpoint)),
      ...override('--session-timeout', 'sessionTimeout', numberOrText(values['session-timeout'])),
    },
  };
}

function workersOf(text: string): number {
  const workers = numberOrText(text);
  if (typeof workers === 'number' && workers >= 1 && workers <= MOST_WORKERS) return workers;
  throw usageError(`--workers takes a whole number from 1 to ${MOST_WORKERS}, but got ${quoted(text)}.`);
}

/** `--cluster` takes bare addresses, so one is easily given here, where it would become a directory. */
function checkpointOf(text: string | undefined): string | undefined {
  if (text === undefined || !/^[^/\\]+:(?:\d+(?:[,/]|$)|[^/\\]*@)/.test(text)) return text;
  throw usageError(
    '--checkpoint got an address with no scheme. Begin it with kafka:// or postgres://, or a path with "./".',
  );
}

const EXPECTED = {
  cluster: 'brokers as host:9092,other:9092',
  checkpoint: 'a directory, a postgres:// URL or kafka://host:9092',
  sessionTimeout: 'a time such as 10s, of 100ms or more',
};

/** The library judges the value, which is never shown. */
function override(flag: string, name: keyof typeof EXPECTED, value: string | number | undefined): LoadOptions {
  if (value === undefined) return {};
  try {
    definePipeline({ batchInterval: 1, [name]: value }, () => undefined);
  } catch {
    throw usageError(`${flag} takes ${EXPECTED[name]}.`);
  }
  return { [name]: value };
}

function numberOrText(text: string | undefined): string | number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Number(text) : text;
}

/** An argument that has gone astray may be an address with a password in it. */
function quoted(argument: string): string {
  return /@|:\/\/|=/.test(argument) ? 'an address' : `'${argument}'`;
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
