import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const PATHS = ['/', '/', '/', '/docs', '/docs', '/pricing', '/search?q=kafka', '/login', '/old-page'];

type Request = [client: number, path: string, status: number, bytes: number];

const VISITS: Request[][] = [
  [
    [1, '/', 200, 1000],
    [2, '/', 200, 1000],
    [2, '/old-page', 404, 100],
  ],
  [
    [1, '/docs', 200, 4000],
    [1, '/', 304, 0],
  ],
  [
    [1, '/docs', 200, 4000],
    [3, '/search?q=kafka', 500, 200],
  ],
  [[3, '/search?q=kafka', 200, 2500]],
  [[3, '/search?q=redis', 200, 1500]],
  [],
];

/** The lines of six seconds, in which three clients visit. */
export const SAMPLE_SECONDS = VISITS.map((requests, second) => requests.map((request) => format(second, request)));

function format(second: number, [client, path, status, bytes]: Request): string {
  const time = `01/Jan/2026:${new Date(second * 1000).toISOString().slice(11, 19)} +0000`;
  return `192.0.2.${client} - - [${time}] "GET ${path} HTTP/1.1" ${status} ${bytes} "-" "curl/8.0"`;
}

function line(n: number): string {
  const path = PATHS[n % PATHS.length]!;
  const status = path === '/old-page' ? 404 : n % 101 === 0 ? 500 : 200;
  return `${format(n, [n % 256, path, status, 500 + (n % 4000)])}\n`;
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
