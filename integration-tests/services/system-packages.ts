import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { findExecutables } from './executables.js';

/** A program that comes from the system's packages. */
export interface SystemPackage {
  readonly name: string;
  readonly apt: string;
  readonly homebrew: string;
  /** The system service that apt starts on installing it. */
  readonly aptService?: string;
  find(): Promise<string | undefined> | string | undefined;
}

/** What installing needs from the machine. */
export interface System {
  readonly hasApt: boolean;
  readonly isRoot: boolean;
  /** Rejects if the command fails. */
  run(command: readonly string[]): Promise<void>;
}

// apt allows one install at a time, and the services start in parallel.
let installs: Promise<unknown> = Promise.resolve();

/** Returns the program's path. Installs it first if it is missing and that needs no password, else says how to. */
export async function requirePackage(wanted: SystemPackage, system: System = thisSystem()): Promise<string> {
  const found = await wanted.find();
  if (found) return found;
  const installed = installs.then(async () => (await wanted.find()) ?? install(wanted, system));
  installs = installed.catch(() => undefined);
  return installed;
}

async function install(wanted: SystemPackage, system: System): Promise<string> {
  if (!system.hasApt) {
    throw new Error(`${wanted.name} is missing. Install it; with Homebrew:\n\n  brew install ${wanted.homebrew}\n`);
  }
  const commands = aptCommands(wanted);
  const byHand = commands.map((words) => (system.isRoot ? words : ['sudo', ...words]).join(' ')).join(' && ');
  const advice = `Install it with:\n\n  ${byHand}\n`;
  const asRoot = system.isRoot ? [] : ['sudo', '-n'];
  try {
    await system.run([...asRoot, 'true']);
  } catch {
    throw new Error(`${wanted.name} is missing, and installing it needs root. ${advice}`);
  }

  console.error(`Installing ${wanted.name}: ${byHand}`);
  try {
    for (const words of commands) await system.run([...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', ...words]);
  } catch (cause) {
    throw new Error(`Installing ${wanted.name} failed. ${advice}\n${String(cause)}`, { cause });
  }
  const found = await wanted.find();
  if (!found) throw new Error(`${wanted.name} is still missing after installing the package ${wanted.apt}.`);
  return found;
}

function aptCommands({ apt, aptService }: SystemPackage): string[][] {
  const commands = [
    ['apt-get', 'update'],
    ['apt-get', 'install', '-y', '--no-install-recommends', apt],
  ];
  // Otherwise the package's own server would hold the default port, now and after every boot.
  if (aptService) commands.push(['invoke-rc.d', aptService, 'stop'], ['update-rc.d', aptService, 'disable']);
  return commands;
}

function thisSystem(): System {
  return {
    hasApt: process.platform === 'linux' && findExecutables('apt-get').length > 0,
    isRoot: process.getuid?.() === 0,
    async run([program = '', ...args]): Promise<void> {
      const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
      await promisify(execFile)(program, args, { env, maxBuffer: Infinity });
    },
  };
}
