// `npm run bench:threads [-- --lines N --rounds N --workers N]`. The method is in docs/scaling.md.
import { appendFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual, parseArgs } from 'node:util';
import { measure, median, spread } from '../measure.js';
import { check } from '../state/harness.js';
import type { ThreadsJob } from './pipeline.js';

const LEAST_SHARE = 0.85;
const WORDS_IN_LINE = 10;

const { values } = parseArgs({
  options: {
    lines: { type: 'string', default: '8000000' },
    rounds: { type: 'string', default: '3' },
    workers: { type: 'string', default: '2' },
  },
});
const [lines, rounds, workers] = [Number(values.lines), Number(values.rounds), Number(values.workers)];
if (![lines / 1000, rounds, workers - 1].every((count) => Number.isInteger(count) && count > 0))
  throw new Error('--lines takes whole thousands, --rounds a whole number, and --workers 2 or more.');

const scratch = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
const input = join(scratch, 'input');
try {
  console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}.`);
  writeInput();
  const ratio = await compare('scoring', lines);
  await compare('word count', lines * WORDS_IN_LINE);
  const met = ratio >= LEAST_SHARE * workers;
  console.log(`Target for scoring: ${LEAST_SHARE * workers} times: ${met ? 'met' : 'MISSED'}.`);
  process.exitCode = met ? 0 : 1;
} finally {
  rmSync(scratch, { recursive: true });
}

/** Four files for each worker, of words from 10,000, the first far more often than the last. */
function writeInput(): void {
  mkdirSync(input);
  let state = 1;
  const word = (): string => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return `word${Math.floor(10_000 ** (state / 2 ** 32)) + 10_000}`;
  };
  const line = (): string => `${Array.from({ length: WORDS_IN_LINE }, word).join(' ')}\n`;
  for (let piece = 0; piece < lines / 1000; piece++) {
    const file = piece % (4 * workers);
    appendFileSync(join(input, `share${file % workers}-${file}`), Array.from({ length: 1000 }, line).join(''));
  }
}

/** Gives how many times as fast the threads were as one. */
async function compare(workload: ThreadsJob['workload'], expectedKeys: number): Promise<number> {
  const results: { one: number; threads: number; processes: number; megabytes: number }[] = [];
  for (let round = 0; round < rounds; round++) {
    const one = await run(workload, input, 1);
    const threads = await run(workload, input, workers);
    // Processes that share nothing show what this machine's cores can give.
    const shares = Array.from({ length: workers }, (_, share) => run(workload, join(input, `share${share}-*`), 1));
    const processes = Math.max(...(await Promise.all(shares)).map(({ seconds }) => seconds));
    check([...one.totals.values()].reduce((a, b) => a + b) === expectedKeys, 'One thread miscounted');
    check(isDeepStrictEqual(threads.totals, one.totals), 'The threads gave other totals');
    results.push({ one: one.seconds, threads: threads.seconds, processes, megabytes: threads.peakMegabytes });
  }
  const ratios = results.map(({ one, threads }) => one / threads);
  console.table({
    [workload]: {
      'one thread, thousand lines/s': spread(
        results.map(({ one }) => lines / one / 1000),
        0,
      ),
      [`${workers} threads, times as fast`]: spread(ratios, 2),
      [`${workers} processes`]: spread(
        results.map(({ one, processes }) => one / processes),
        2,
      ),
      "threads' peak MB": Math.round(Math.max(...results.map(({ megabytes }) => megabytes))),
    },
  });
  return median(ratios);
}

async function run(
  workload: ThreadsJob['workload'],
  files: string,
  threads: number,
): Promise<{ seconds: number; peakMegabytes: number; totals: Map<string, number> }> {
  const directory = mkdtempSync(join(scratch, 'run-'));
  const command = ['packages/cli/bin/millrace.js', 'run', 'benchmarks/threads/pipeline.ts', '--until-caught-up'];
  const job: ThreadsJob = { workload, input: files, directory };
  const measured = await measure([...command, '--workers', `${threads}`], job);
  const totals = new Map<string, number>();
  const parts = readdirSync(join(directory, 'out'), { recursive: true, encoding: 'utf8' });
  for (const part of parts.filter((name) => /part-\d+$/.test(name))) {
    for (const [, key, count] of readFileSync(join(directory, 'out', part), 'utf8').matchAll(/^(\S+) (\d+)$/gm))
      totals.set(key!, (totals.get(key!) ?? 0) + Number(count));
  }
  return { ...measured, totals };
}
