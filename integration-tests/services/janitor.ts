import { spawn } from 'node:child_process';

/** A shell that cleans up after this process. */
export interface Janitor {
  /** Sets `$note` in the script. */
  note(value: string): void;
  /** Runs the script now, if it has not run yet, and waits for it. */
  finish(): Promise<void>;
}

/**
 * Runs a shell script when this process ends. The shell waits for its input to close, which unlike an exit handler
 * also happens on SIGKILL. It has a process group of its own so that Ctrl-C does not reach it.
 */
export function startJanitor(script: string, args: readonly string[]): Janitor {
  const whenInputCloses = `note=; while read -r line; do note=$line; done\n${script}`;
  const shell = spawn('/bin/sh', ['-c', whenInputCloses, 'millrace-janitor', ...args], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const ended = new Promise<unknown>((resolve) => shell.once('exit', resolve).once('error', resolve));
  // A broken pipe means that the shell is gone, which finish() reports.
  shell.stdin.on('error', () => undefined);
  shell.unref();
  return {
    note(value): void {
      if (shell.stdin.writable) shell.stdin.write(`${value}\n`);
    },
    async finish(): Promise<void> {
      shell.ref();
      shell.stdin.end();
      const status = await ended;
      if (status !== 0)
        throw new Error(`Cleaning up ${args[0]} failed (${JSON.stringify(status ?? shell.signalCode)}).`);
    },
  };
}
