import fs from 'node:fs';
import { dirname } from 'node:path';

export type Fault = 'kill before' | 'kill after' | 'torn write' | 'power cut, renames kept' | 'power cut, renames lost';

/**
 * Stands between the product and the real file system, and counts every step that changes something. At the chosen step
 * the process "dies": that step and all later ones throw. A power cut also takes back what had not been synced.
 */
class FaultyDisk {
  steps: string[] = [];
  dead = false;
  private crashAt = Infinity;
  private fault: Fault = 'kill before';
  private unsyncedFiles = new Set<string>();
  private unsyncedRenames: { from: string; to: string; replaced?: Buffer }[] = [];

  boot(crashAt = Infinity, fault: Fault = 'kill before') {
    Object.assign(this, { steps: [], dead: false, crashAt, fault, unsyncedFiles: new Set(), unsyncedRenames: [] });
  }

  step<T>(name: string, apply: () => T, tear?: () => void): T {
    if (this.dead) throw new Error('the process is dead');
    if (this.steps.push(name) - 1 !== this.crashAt) return apply();
    this.dead = true;
    if (this.fault === 'torn write') tear?.();
    else if (this.fault !== 'kill before') apply();
    if (this.fault.startsWith('power cut')) this.cutPower();
    throw new Error('the process is dead');
  }

  /** The replacement for node:fs/promises. */
  wrap(real: typeof fs.promises) {
    return {
      ...real,
      // A trip through the thread pool costs more than these reads.
      readFile: async (path, options) => fs.readFileSync(path, options),
      readdir: async (path, options) => fs.readdirSync(path, options),
      stat: async (path, options) => fs.statSync(path, options),
      mkdir: async (path, options) => this.step('mkdir', () => fs.mkdirSync(path, options)),
      rm: async (path, options) => this.step('rm', () => fs.rmSync(path, options)),
      unlink: async (path) => this.step('unlink', () => fs.unlinkSync(path)),
      rmdir: async (path) => this.step('rmdir', () => fs.rmdirSync(path)),
      rename: async (from, to) => this.step('rename', () => this.rename(from, to)),
      open: async (path, flags) => (flags === 'r' ? this.directory(path) : this.file(path, flags)),
    };
  }

  private file(path: string, flags: string) {
    this.step('create', () => fs.writeFileSync(path, '', { flag: flags }));
    const append = (data) => {
      this.unsyncedFiles.add(path);
      fs.appendFileSync(path, data);
    };
    const sync = async () => this.step('sync file', () => void this.unsyncedFiles.delete(path));
    return {
      writeFile: async (data) =>
        this.step(
          'write',
          () => append(data),
          () => append(data.slice(0, data.length >> 1)),
        ),
      datasync: sync,
      sync,
      close: async () => {},
    };
  }

  private directory(path: string) {
    fs.statSync(path);
    const forget = () => void (this.unsyncedRenames = this.unsyncedRenames.filter(({ to }) => dirname(to) !== path));
    return { sync: async () => this.step('sync directory', forget), close: async () => {} };
  }

  private rename(from: string, to: string) {
    const replaced = fs.statSync(to, { throwIfNoEntry: false })?.isFile() ? fs.readFileSync(to) : undefined;
    fs.renameSync(from, to);
    this.unsyncedRenames.push({ from, to, replaced });
    const follow = (path: string) =>
      path === from || path.startsWith(`${from}/`) ? to + path.slice(from.length) : path;
    this.unsyncedFiles = new Set([...this.unsyncedFiles].map(follow));
  }

  private cutPower() {
    for (const path of this.unsyncedFiles) if (fs.existsSync(path)) fs.truncateSync(path, fs.statSync(path).size >> 1);
    if (this.fault !== 'power cut, renames lost') return;
    for (const { from, to, replaced } of this.unsyncedRenames.toReversed()) {
      fs.mkdirSync(dirname(from), { recursive: true });
      if (fs.existsSync(to)) fs.renameSync(to, from);
      if (replaced) fs.writeFileSync(to, replaced);
    }
  }
}

export const disk = new FaultyDisk();
