import type { State } from '@millrace/core';
import { checkpointSize } from './checkpoint-size.js';
import { check, generated, heapMegabytes, hurriedContext } from './harness.js';

const NEW_KEYS = 20;
const SAMPLES = 10;

export interface Sample {
  batch: number;
  heap: number;
  files: number;
  kilobytes: number;
}

/** Keys that never come again pass through a timeout, an inverse window, a raw window and a remembered stream. */
export async function endure(checkpoint: string, batches: number): Promise<Sample[]> {
  const ssc = hurriedContext(checkpoint);
  const timedOut = ssc.accumulator();
  const visitors = ssc.stream(
    generated(batches, (batch) => Array.from({ length: NEW_KEYS }, (_, n) => `visitor-${batch}-${n}`)),
  );
  const sessions = visitors
    .map((visitor) => [visitor, 1])
    .mapWithState(
      (visitor, _, session: State<{ pages: string[] }>) =>
        session.isTimingOut ? timedOut.add(1) : session.update({ pages: [visitor] }),
      { timeout: '5m' },
    );
  const sizes = [visitors.countByValueAndWindow('30s').count(), visitors.window('30s').count(), sessions.count()];
  ssc
    .union(sizes)
    .remember('1m')
    .foreachRDD(async (rdd, time) => {
      const inWindow = NEW_KEYS * Math.min(30, time / 1000);
      check(String(await rdd.collect()) === String([inWindow, inWindow, 0]), 'A window is wrong');
    });
  const samples: Sample[] = [];
  ssc.on('batchCompleted', ({ time }) => {
    const batch = time / 1000;
    if (batch % Math.floor(batches / SAMPLES) === 0)
      samples.push({ batch, heap: heapMegabytes(), ...checkpointSize(checkpoint) });
  });
  await ssc.runUntilCaughtUp();
  check(timedOut.value === NEW_KEYS * Math.max(0, batches - 301), 'The number of timeouts is wrong');
  return samples;
}
