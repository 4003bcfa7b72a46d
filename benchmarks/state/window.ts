import { check, generated, hurriedContext, timeBatches, type Timing } from './harness.js';

const KEYS = 1000;
const RECORDS = 10_000;
/** The longest window is full after this many batches. */
const WARM_UP = 700;
const TIMED = 1200;

/** Sums by key over `seconds`, sliding by one. Each batch gives each key ten times the batch's number. */
export function slide(checkpoint: string, seconds: number): Promise<Timing> {
  const ssc = hurriedContext(checkpoint);
  const upTo = (batch: number): number => (batch <= 0 ? 0 : (batch * (batch + 1)) / 2);
  ssc
    .stream(
      generated(WARM_UP + TIMED, (batch) =>
        Array.from({ length: RECORDS }, (_, n): [string, number] => [`page-${n % KEYS}`, batch + 1]),
      ),
    )
    .reduceByKeyAndWindow((a, b) => a + b, seconds * 1000, '1s', { inverse: (a, b) => a - b })
    .foreachRDD(async (rdd, time) => {
      const expected = (RECORDS / KEYS) * (upTo(time / 1000) - upTo(time / 1000 - seconds));
      const totals = await rdd.collect();
      check(totals.length === KEYS && totals.every(([, total]) => total === expected), 'A total is wrong');
    });
  return timeBatches(ssc, WARM_UP);
}
