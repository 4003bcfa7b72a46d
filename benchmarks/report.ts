import { median, type Measurement } from './measure.js';

const LEAST_RATIO = 2;
const MOST_MEGABYTES = 300;

function summary(records: number, runs: Measurement[]): Record<string, string | number> {
  const rates = runs.map(({ seconds }) => Math.round(records / seconds / 1000));
  return {
    'thousand records/s': median(rates),
    range: `${Math.min(...rates)}-${Math.max(...rates)}`,
    'CPU s': Number(median(runs.map(({ cpuSeconds }) => cpuSeconds)).toFixed(1)),
    'peak MB': Math.round(Math.max(...runs.map(({ peakMegabytes }) => peakMegabytes))),
  };
}

/** Prints the results, and gives whether they meet the targets. Ratios are taken within a round, since machines drift. */
export function report(records: number, millrace: Measurement[], loop: Measurement[]): boolean {
  console.table({ Millrace: summary(records, millrace), 'kafkajs loop': summary(records, loop) });
  const ratios = millrace.map(({ seconds }, round) => loop[round]!.seconds / seconds);
  const peak = Math.max(...millrace.map(({ peakMegabytes }) => peakMegabytes));
  const met = median(ratios) >= LEAST_RATIO && peak < MOST_MEGABYTES;
  console.log(
    `Millrace is ${median(ratios).toFixed(2)} times as fast (${ratios.map((ratio) => ratio.toFixed(2)).join(', ')}), in ${Math.round(peak)} MB.`,
  );
  console.log(`Target: ${LEAST_RATIO} times, under ${MOST_MEGABYTES} MB: ${met ? 'met' : 'MISSED'}.`);
  return met;
}
