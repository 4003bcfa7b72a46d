import { appendFileSync, copyFileSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { scratchDirectory } from '../../../../test-support/scratch.js';

/** A real directory whose files are stamped by a clock that only the test moves. */
export function folder() {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2020, 0, 1) });
  onTestFinished(() => void vi.useRealTimers());
  const path = scratchDirectory();
  const at = (name: string) => join(path, name);
  const stamp = (name: string, age = 0) => utimesSync(at(name), new Date(), new Date(Date.now() - age));
  return {
    path,
    at,
    write(name: string, text: string | Buffer, age = 0) {
      writeFileSync(at(name), text);
      stamp(name, age);
    },
    append(name: string, text: string | Buffer, age = 0) {
      appendFileSync(at(name), text);
      stamp(name, age);
    },
    copy(from: string, to: string) {
      copyFileSync(at(from), at(to));
      stamp(to);
    },
    rename: (from: string, to: string) => renameSync(at(from), at(to)),
    remove: (name: string) => rmSync(at(name)),
  };
}

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

export function pass(milliseconds: number) {
  vi.setSystemTime(Date.now() + milliseconds);
}

/** Lines of 100 bytes, which is what the source takes one record of a batch's limit to be. */
export function numbered(prefix: string, count: number) {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`.padEnd(99, '.'));
}

export function textOf(lines: readonly string[]) {
  return lines.map((line) => `${line}\n`).join('');
}
