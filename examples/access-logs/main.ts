// `npm run demo` counts a generated sample, and `npm run demo -- <path>` your own logs.
import { createHash } from 'node:crypto';
import { join, resolve } from 'node:path';
import { MillraceError } from '@millrace/core';
import { countRequests } from './pipeline.js';
import { writeSampleLogs } from './sample.js';
import { readTotals } from './totals.js';

const [given, extra] = process.argv.slice(2);
if (extra !== undefined) {
  console.error("Give one directory or one pattern, in quotes: npm run demo -- 'logs/*.log'");
  process.exit(2);
}
const logs = given === undefined ? join('demo', 'logs') : resolve(process.env.INIT_CWD ?? '.', given);
// Each path gets a checkpoint and counts of its own.
const work = given === undefined ? 'demo' : join('demo', createHash('sha256').update(logs).digest('hex').slice(0, 8));
const counts = join(work, 'counts');
const sum = (totals: Map<string, number>): number => [...totals.values()].reduce((a, b) => a + b, 0);

if (given === undefined) writeSampleLogs(logs);
const before = sum(readTotals(counts));
try {
  await countRequests(logs, work);
} catch (error) {
  console.error(error instanceof MillraceError ? error.message : error);
  process.exit(1);
}
const totals = readTotals(counts);
for (const [request, count] of [...totals].sort((a, b) => b[1] - a[1]).slice(0, 10)) {
  // Visitors choose the paths, so keep their control characters off the terminal.
  console.log(`${String(count).padStart(9)}  ${request.replace(/\p{Cc}/gu, '?')}`);
}
console.log(`\n${sum(totals) - before} new lines in ${logs}; ${sum(totals)} counted in all, in ${counts}.`);
