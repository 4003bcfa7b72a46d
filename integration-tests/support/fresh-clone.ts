import { execFile } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { REPOSITORY } from './processes.js';

/** A user's environment: without what `npm test` adds, by which a command could find this checkout's tools. */
function cleanEnvironment() {
  const kept = Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD$|NODE_(ENV|PATH)$|VITEST)/.test(name));
  const PATH = process.env
    .PATH!.split(delimiter)
    .filter((directory) => !directory.startsWith(join(REPOSITORY, 'node_modules')));
  return {
    ...Object.fromEntries(kept),
    PATH: PATH.join(delimiter),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
}

/** Runs shell commands, and gives their standard output. A failure carries all that they printed. */
export async function shell(cwd: string, commands: string, env = {}) {
  const running = promisify(execFile)('bash', ['-ec', commands], { cwd, env: { ...cleanEnvironment(), ...env } });
  return (await running.catch((error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`)))).stdout;
}

/** Makes `directory` a repository with the files that a commit made now would have. */
export async function freshClone(directory: string) {
  const files = (await shell(REPOSITORY, 'git ls-files -z --cached --others --exclude-standard')).split('\0');
  for (const file of files.filter((name) => name !== '' && existsSync(join(REPOSITORY, name)))) {
    cpSync(join(REPOSITORY, file), join(directory, file));
  }
  await shell(
    directory,
    'git init -q; git add -A; git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -qm test',
  );
}
