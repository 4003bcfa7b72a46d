import { MillraceError } from '@millrace/core';

const NOT_THE_USERS =
  /node:|[/\\](node_modules|dist)[/\\]|[/\\](packages|connectors)[/\\]\w+[/\\]src[/\\]|\(<anonymous>\)|\(eval at /;
const MOST_FRAMES = 5;

/** The message, and the lines of the user's own code that led to it. Never an error's other fields, which may hold secrets. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (!(error instanceof MillraceError)) return error.stack ?? error.message;
  const { stack = '' } = error.cause instanceof Error ? error.cause : error;
  const frames = stack.split('\n').filter((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !NOT_THE_USERS.test(line));
  return [error.message, ...frames.slice(0, MOST_FRAMES)].join('\n');
}
