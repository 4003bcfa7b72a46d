import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

export function checkpointSize(directory: string): { files: number; kilobytes: number } {
  const sizes = readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .map((name) => statSync(join(directory, name)))
    .filter((entry) => entry.isFile())
    .map(({ size }) => size);
  return { files: sizes.length, kilobytes: sizes.reduce((a, b) => a + b, 0) / 1e3 };
}
