import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const PATHS = ['/', '/', '/', '/docs', '/docs', '/pricing', '/search?q=kafka', '/login', '/old-page'];

function line(n: number): string {
  const path = PATHS[n % PATHS.length]!;
  const status = path === '/old-page' ? 404 : n % 101 === 0 ? 500 : 200;
  const time = `01/Jan/2026:${new Date(n * 1000).toISOString().slice(11, 19)} +0000`;
  return `192.0.2.${n % 256} - - [${time}] "GET ${path} HTTP/1.1" ${status} ${500 + (n % 4000)} "-" "curl/8.0"\n`;
}

/** Writes three logs of 10,000 made-up requests each, unless they are there. */
export function writeSampleLogs(directory: string): void {
  mkdirSync(directory, { recursive: true });
  for (const server of [1, 2, 3]) {
    const path = join(directory, `web${server}.log`);
    if (existsSync(path)) continue;
    writeFileSync(`${path}.tmp`, Array.from({ length: 10_000 }, (_, n) => line(server * 10_000 + n)).join(''));
    renameSync(`${path}.tmp`, path);
  }
}
