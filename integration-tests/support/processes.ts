import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';

export const REPOSITORY = resolve(import.meta.dirname, '../..');

/** A directory with these files, in which the built packages can be imported. */
export function scratchProject(files: Record<string, string>) {
  const directory = scratchDirectory();
  symlinkSync(join(REPOSITORY, 'node_modules'), join(directory, 'node_modules'));
  for (const [name, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files }))
    writeFileSync(join(directory, name), text);
  return directory;
}

/** Starts the millrace command. It is killed when the test ends. */
export function millrace(cwd: string, args: string[], env: Record<string, string | undefined> = {}) {
  const child = spawn(process.execPath, [join(REPOSITORY, 'packages/cli/bin/millrace.js'), ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const exited = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  return {
    output,
    exited,
    kill: (signal: NodeJS.Signals) => child.kill(signal),
    says: (text: string) =>
      expect.poll(() => output.stdout + output.stderr, { timeout: 60_000, interval: 10 }).toContain(text),
  };
}
