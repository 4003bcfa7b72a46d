import { accessSync, constants, existsSync, readdirSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

/** Every executable of this name: those on the PATH first, then those in the other directories. */
export function findExecutables(name: string, otherDirectories: readonly string[] = []): string[] {
  const onPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return [...onPath, ...otherDirectories].map((directory) => resolve(directory, name)).filter(isExecutable);
}

/** The `bin` of each installation under `parent` whose name starts with `prefix`, highest version first. */
export function binDirectories(parent: string, prefix = ''): string[] {
  if (!existsSync(parent)) return [];
  return readdirSync(parent)
    .filter((name) => name.startsWith(prefix))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
    .map((name) => join(parent, name, 'bin'));
}

/** Homebrew keeps Java and PostgreSQL off the PATH. */
export function homebrewDirectories(formula: string): string[] {
  const prefixes = ['/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew'];
  return prefixes.flatMap((prefix) => binDirectories(join(prefix, 'opt'), formula));
}

/** Whether this user may run the file. */
export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
