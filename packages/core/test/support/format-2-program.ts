import { ledgerSink, logSource, range } from './connectors.js';

const PLAIN = {
  text: 'é😀',
  n: 1.5,
  big: 2n,
  none: undefined,
  at: new Date(5),
  bytes: Buffer.of(1),
  map: new Map([[1, new Set([null])]]),
};
const UNUSUAL = { ...PLAIN, zero: -0, huge: 2n ** 70n, half: '\ud800', old: new Date(-1), view: Uint8Array.of(2) };

/** Uses everything that format 2 stores. It made the fixture, so it must stay as it is. */
export function declareFormat2(ssc, database, { batches, factor, commit }: any) {
  const [seen, scale] = [ssc.accumulator(0n), ssc.broadcast({ factor })];
  const log = [range(10 * batches), range(10 * batches, 1000)];
  const numbers = ssc.stream(logSource(log)).filter(() => (seen.add(1n), true));
  const pairs = numbers.map((n) => [n % 3 === 0 ? { id: n % 2 } : `key ${n % 7}`, scale.value.factor]);
  const initial = range(1500).map((key) => [key, -key]);
  const visit = (key, _, state) => (state.isTimingOut ? key : state.update(true));
  const streams = {
    raw: numbers.window('3s', '2s'),
    grouped: pairs.groupByKeyAndWindow('2s'),
    inverse: pairs.reduceByKeyAndWindow((a, b) => a + b, '3s', { inverse: (a, b) => a - b }),
    updated: pairs
      .updateStateByKey(
        (values, total = 0, key, time) => (key === (time / 1000) % 1000 ? undefined : total + values.length),
        { initial },
      )
      .map(([, total]) => total)
      .reduce((a, b) => a + b),
    timedOut: numbers.map((n) => [n, 0]).mapWithState(visit, { timeout: '2s' }),
    plain: pairs.updateStateByKey((_, state) => state ?? [PLAIN], { id: 'plain' }),
    unusual: pairs.updateStateByKey((_, state) => state ?? [UNUSUAL], { id: 'unusual' }),
  };
  const labelled = Object.entries(streams).map(([name, stream]) =>
    stream.transform((rdd, time) => rdd.map((record) => [time, name, record])),
  );
  for (const [index, stream] of labelled.entries())
    stream.writeTo(ledgerSink(database, { description: `table ${index}`, commit }));
  return seen;
}
