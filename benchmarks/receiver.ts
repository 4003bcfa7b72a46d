// Records a second from store() to the end of a batch, with the log on disk: `npm run bench:receiver`.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StreamingContext, type Source } from '@millrace/core';
import { asyncIterableSource, receiverSource, type ReceiverRun } from '@millrace/receiver';

const SECONDS = 4;

/** Counts what a scenario stores, and tells it when its time is up. */
class Tally {
  records = 0;
  private readonly end = performance.now() + SECONDS * 1000;

  add(records: number): boolean {
    if (performance.now() > this.end) return false;
    this.records += records;
    return true;
  }
}

const lines = Array.from({ length: 1000 }, (_, n) =>
  `${n} the quick brown fox jumps over the lazy dog`.padEnd(50, '.'),
);
const events = lines.slice(0, 100).map((line) => ({ headers: { host: 'web-1' }, body: Buffer.from(line) }));

/** As they come off the wire, to be decoded in the batch. */
const packet = Buffer.from(
  lines
    .slice(0, 100)
    .map((line) => `web-1${line}`)
    .join(''),
);

function unpacked(record: unknown): object[] {
  const bytes = record as Buffer;
  const decoded = [];
  for (let at = 0; at < bytes.length; at += 55) {
    decoded.push({ headers: { host: bytes.toString('utf8', at, at + 5) }, body: bytes.subarray(at + 5, at + 55) });
  }
  return decoded;
}

function sourceOf(produce: (run: ReceiverRun<unknown>) => Promise<unknown>): Source<unknown> {
  return receiverSource<unknown>({
    onStart(run) {
      run.setCaughtUp(false);
      produce(run).then(() => run.stop(), run.stop);
    },
  });
}

function unawaited(tally: Tally, stores: readonly unknown[][]): Source<unknown> {
  return sourceOf(async (run) => {
    while (tally.add(stores.length * stores[0]!.length)) {
      for (const records of stores) void run.store(records);
      if (run.congested) await run.ready();
    }
  });
}

function awaited(tally: Tally, records: unknown[], inFlight: number, count = records.length): Source<unknown> {
  const send = async (run: ReceiverRun<unknown>): Promise<void> => {
    while (tally.add(count)) await run.store(records, { count });
  };
  return sourceOf((run) => Promise.all(Array.from({ length: inFlight }, () => send(run))));
}

function* allLines(tally: Tally): Generator<string> {
  while (tally.add(lines.length)) yield* lines;
}

const singly = (records: readonly unknown[]): unknown[][] => records.map((record) => [record]);

const SCENARIOS: Record<string, (tally: Tally) => Source<unknown>> = {
  '50-byte lines, 1,000 a store, not awaited': (tally) => unawaited(tally, [lines]),
  '50-byte lines, 1 a store, not awaited': (tally) => unawaited(tally, singly(lines)),
  '50-byte lines, from asyncIterableSource': (tally) => asyncIterableSource(allLines(tally)),
  'events, 1 a store, not awaited': (tally) => unawaited(tally, singly(events)),
  'events, 100 a store, 32 awaited at once': (tally) => awaited(tally, events, 32),
  'events, 10 a store, 256 awaited at once': (tally) => awaited(tally, events.slice(0, 10), 256),
  'packets of 100 events, 32 awaited at once': (tally) => awaited(tally, [packet], 32, 100),
  'events, 1 a store, each awaited': (tally) => awaited(tally, events.slice(0, 1), 1),
};

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  const checkpoint = await mkdtemp(join(tmpdir(), 'millrace-bench-'));
  try {
    const logger = { info: () => undefined, warn: console.warn, error: console.error };
    const ssc = new StreamingContext({ batchInterval: '250ms', checkpoint, logger });
    const [tally, began, usage] = [new Tally(), performance.now(), process.cpuUsage()];
    let processed = 0;
    const stream = ssc.stream(scenario(tally));
    const records = name.startsWith('packets') ? stream.flatMap(unpacked) : stream;
    records.foreachRDD(async (rdd) => void (processed += await rdd.count()));
    await ssc.runUntilCaughtUp();
    if (processed !== tally.records) throw new Error(`${name}: stored ${tally.records}, but processed ${processed}`);
    const { user, system } = process.cpuUsage(usage);
    const per = (seconds: number): string =>
      Math.round(processed / seconds)
        .toLocaleString('en')
        .padStart(11);
    const [wall, cpu] = [per((performance.now() - began) / 1000), per((user + system) / 1e6)];
    console.log(`${name.padEnd(44)}${wall} records/s${cpu} a CPU second`);
  } finally {
    await rm(checkpoint, { recursive: true, force: true });
  }
}
console.log(`Peak memory: ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
