import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { binDirectories, findExecutables, homebrewDirectories } from './executables.js';
import { requirePackage } from './system-packages.js';

let found: Promise<string> | undefined;

/** The path of a `java`, version 17 or later, that can also run a one-file program from source. */
export function javaExecutable(): Promise<string> {
  return (found ??= requireJava());
}

async function requireJava(): Promise<string> {
  const release = await readFile('/etc/os-release', 'utf8').catch(() => '');
  return requirePackage({
    name: 'A JDK (17 or later)',
    // The default on Ubuntu 22.04 is Java 11, while Debian has no version but its default.
    apt: /^ID=ubuntu$/m.test(release) ? 'openjdk-17-jdk-headless' : 'default-jdk-headless',
    homebrew: 'openjdk',
    find: findJava,
  });
}

async function findJava(): Promise<string | undefined> {
  const home = process.env.JAVA_HOME;
  const candidates = [
    ...(home ? [join(home, 'bin', 'java')] : []),
    ...findExecutables('java', [...binDirectories('/usr/lib/jvm'), ...homebrewDirectories('openjdk')]),
  ];
  for (const java of candidates) {
    const modules = await promisify(execFile)(java, ['--list-modules']).catch(() => ({ stdout: '' }));
    if (Number(/^jdk\.compiler@(\d+)/m.exec(modules.stdout)?.[1]) >= 17) return java;
  }
  return undefined;
}
