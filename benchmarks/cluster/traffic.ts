import { StreamingContext, type LedgerEntry, type Sink, type Source } from '@millrace/core';
import { check } from '../state/harness.js';
import { countingCluster, type Traffic } from './counting-cluster.js';

const KEYS_IN_SPLIT = 1000;
const BATCHES = 2;
/** Workers, and partitions of both the source and the shuffle. */
const SIZES = [
  [3, 8],
  [10, 10],
  [100, 100],
  [1000, 100],
  [1000, 1000],
] as const;

/** Counts what the engine sends in one batch of a stateful pipeline with one shuffle and one sink. */
export async function measureTraffic(): Promise<boolean> {
  const table: Record<string, object> = {};
  for (const [workers, partitions] of SIZES) {
    const { frames, bytes, driverFrames, driverBytes } = await lastBatchOf(workers, partitions);
    table[`${workers} workers, ${partitions} partitions`] = {
      frames,
      kB: Math.round(bytes / 1000),
      "the driver's frames": driverFrames,
      "the driver's kB": Math.round(driverBytes / 1000),
    };
  }
  console.table(table);
  return true;
}

async function lastBatchOf(workers: number, partitions: number): Promise<Traffic> {
  const traffic = { frames: 0, bytes: 0, driverFrames: 0, driverBytes: 0 };
  const cluster = countingCluster(workers, traffic);
  const logger = { info: (): void => undefined, warn: console.warn, error: console.error };
  const written = { records: 0 };
  const sink = tableLike(written);
  let last = traffic;
  const run = (): Promise<void> => {
    const ssc = new StreamingContext({ name: 'bench', batchInterval: 1, cluster, partitions, logger });
    ssc
      .stream(topicLike(partitions))
      .mapWithState((key, count, state) => {
        state.update(count);
        return key;
      })
      .writeTo(sink);
    ssc.on('batchSubmitted', () => Object.assign(traffic, { frames: 0, bytes: 0, driverFrames: 0, driverBytes: 0 }));
    ssc.on('batchCompleted', () => (last = { ...traffic }));
    return ssc.runUntilCaughtUp();
  };
  await Promise.all(Array.from({ length: workers }, run));
  check(written.records === BATCHES * partitions * KEYS_IN_SPLIT, 'Records were lost or doubled');
  return last;
}

/** Its splits are the size of Kafka's, and each has keys of its own. */
function topicLike(partitions: number): Source<[string, number], number, { partition: number }> {
  const splits = Array.from({ length: partitions }, (_, partition) => ({
    topic: 'orders',
    topicId: 'A'.repeat(22),
    partition,
    from: '1000000000',
    until: '1000001000',
  }));
  return {
    kind: 'generated',
    description: 'orders',
    open: () =>
      Promise.resolve({
        firstPosition: () => Promise.resolve(0),
        plan: (batch) => Promise.resolve({ splits, position: batch + 1, records: 0, caughtUp: batch + 1 === BATCHES }),
        async *read({ partition }) {
          const pair = (_: unknown, n: number): [string, number] => [`customer-${partition * KEYS_IN_SPLIT + n}`, 1];
          yield await Promise.resolve(Array.from({ length: KEYS_IN_SPLIT }, pair));
        },
        close: () => Promise.resolve(),
      }),
  };
}

/** Transactional, since the driver then sends each worker what the ledger should hold. */
function tableLike(written: { records: number }): Sink<string> {
  const ledger = new Map<number, LedgerEntry>();
  return {
    kind: 'table',
    description: 'counts',
    guarantee: 'transactional',
    open: ({ checkpoint }) =>
      Promise.resolve({
        readLedger: () => Promise.resolve([...ledger.values()]),
        async write({ output, partition, time }, chunks, admit) {
          if (!admit(ledger.get(partition))) return;
          let records = 0;
          for await (const chunk of chunks) records += chunk.length;
          written.records += records;
          ledger.set(partition, {
            output,
            partition,
            time,
            checkpoint: checkpoint!.id,
            epoch: checkpoint!.epoch,
            records,
          });
        },
        close: () => Promise.resolve(),
      }),
  };
}
