import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MillraceError } from '@millrace/core';

const NOT_THE_USERS = /node:|[/\\]node_modules[/\\]|\(eval at /;
/** In a clone, our own packages are not under node_modules. */
const CLONE = fileURLToPath(new URL('../../..', import.meta.url)).replace(/dist[/\\]$/, '');
const OURS = ['packages', 'connectors', 'dist'].map((directory) => join(CLONE, directory, '/'));
const MOST_FRAMES = 5;

/** The message, and the lines of the user's own code that led to it. Never an error's other fields, which may hold secrets. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (!(error instanceof MillraceError)) return error.stack ?? error.message;
  const { stack = '' } = error.cause instanceof Error ? error.cause : error;
  const frames = stack.split('\n').filter((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && isUsers(line));
  return [error.message, ...frames.slice(0, MOST_FRAMES)].join('\n');
}

function isUsers(frame: string): boolean {
  return !NOT_THE_USERS.test(frame) && !OURS.some((directory) => frame.includes(directory));
}
