// `npm run bench:state [-- commit huge window endurance]`. The method is in docs/performance.md.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { median } from '../measure.js';
import type { Scenarios } from './scenario.js';

const ROUNDS = [1, 2, 3];
const scratch = mkdtempSync(join(tmpdir(), 'millrace-bench-'));

function run<Name extends keyof Scenarios>(
  name: Name,
  checkpoint: string,
  size: number,
): Awaited<ReturnType<Scenarios[Name]>> {
  const args = [
    '--expose-gc',
    '--import',
    'tsx',
    join(import.meta.dirname, 'scenario.ts'),
    name,
    join(scratch, checkpoint),
    String(size),
  ];
  const output = execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
  const result = JSON.parse(output) as Awaited<ReturnType<Scenarios[Name]>>;
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' ? Number(value.toFixed(2)) : value;
  console.log(`${name} ${size.toLocaleString('en')}: ${JSON.stringify(result, rounded)}`);
  return result;
}

function judge(what: string, values: number[], most: number): void {
  const met = median(values) <= most;
  console.log(
    `${what}: ${values.map((value) => value.toFixed(2)).join(', ')}. Target: at most ${most}: ${met ? 'met' : 'MISSED'}.\n`,
  );
  if (!met) process.exitCode = 1;
}

const PARTS: Record<string, () => void> = {
  commit() {
    const rounds = ROUNDS.map((round) => {
      const [small, large] = [run('commit', `small-${round}`, 10_000), run('commit', `large-${round}`, 1_000_000)];
      return { ratio: large.mean / small.mean, ...run('recover', `large-${round}`, 1_000_000) };
    });
    judge(
      'A batch with 1,000,000 keys over one with 10,000',
      rounds.map(({ ratio }) => ratio),
      2,
    );
    judge(
      'Seconds to recover 1,000,000 keys',
      rounds.map(({ seconds }) => seconds),
      3,
    );
  },
  huge() {
    run('commit', 'huge', 10_000_000);
    run('recover', 'huge', 10_000_000);
  },
  window() {
    const ratios = ROUNDS.map(
      (round) => run('slide', `long-${round}`, 600).mean / run('slide', `short-${round}`, 10).mean,
    );
    judge('A slide of a 10-minute window over one of a 10-second window', ratios, 1.2);
  },
  endurance() {
    const samples = run('endure', 'endurance', 100_000);
    for (const field of ['heap', 'kilobytes', 'files'] as const) {
      const most = (half: typeof samples): number => Math.max(...half.map((sample) => sample[field]));
      judge(
        `Peak ${field} in the second half over the first`,
        [most(samples.slice(5)) / most(samples.slice(0, 5))],
        1.1,
      );
    }
  },
};

try {
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
  if (!chosen.every((name) => Object.hasOwn(PARTS, name)))
    throw new Error(`Choose from: ${Object.keys(PARTS).join(', ')}.`);
  console.log(
    `Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}. Times are milliseconds, heap is MB.`,
  );
  for (const name of chosen) PARTS[name]!();
} finally {
  rmSync(scratch, { recursive: true });
}
