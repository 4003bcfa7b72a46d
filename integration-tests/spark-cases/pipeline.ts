// All of Spark's cases in one pipeline. Each worker notes what it reads and writes, in a file of its own.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { definePipeline, memoryCheckpoint, type DStream } from '@millrace/core';
import { CASES, cut, declareCase } from '../../packages/testing/test/support/spark-program.js';

export const INTERVAL = 1000;
/** Unless a case says otherwise, so that each of three workers has a piece of its input. */
const PIECES = 3;
const { NOTES, NAME, CLUSTER } = process.env;

/** Steers the driver. While `held`, the clock stands still. */
export const life = { lastBatch: 0, now: 0, held: false };

const clock = {
  now: () => life.now,
  async sleep(milliseconds: number, signal: AbortSignal) {
    await sleep(life.held ? 20 : 0);
    if (!life.held && !signal.aborted) life.now += Math.max(0, milliseconds);
  },
};

const note = (entry: object) =>
  appendFileSync(join(NOTES!, `${process.pid}-${threadId}`), `${JSON.stringify(entry)}\n`);

function sourceOf(description: string, batches: (unknown[] | null)[] = [], pieces = PIECES) {
  const piecesOf = (batch: number) => cut(batches[batch] ?? null, pieces);
  const connection = {
    firstPosition: async () => 0,
    plan: async (batch: number) => ({
      splits: piecesOf(batch).map((_, piece) => [batch, piece]),
      position: batch + 1,
      records: 0,
      caughtUp: batch + 1 >= life.lastBatch,
    }),
    async *read([batch, piece]: number[]) {
      const records = piecesOf(batch)[piece];
      note({ read: records.length });
      yield structuredClone(records);
    },
    close: async () => {},
  };
  return { kind: 'case', description, open: async () => connection };
}

const options = CLUSTER === undefined ? { checkpoint: memoryCheckpoint() } : { cluster: CLUSTER };

export default definePipeline({ name: NAME, batchInterval: INTERVAL, clock, ...options }, (ssc) => {
  const bySlide = new Map<number, DStream<object>[]>();
  for (const [index, spark] of CASES!.entries()) {
    const { params } = spark;
    if ((params.batchMs ?? INTERVAL) !== INTERVAL) throw new Error(`${spark.name} needs another interval.`);
    const [input, input2] = (['input', 'input2'] as const).map((side) =>
      ssc.stream(sourceOf(`${side} of ${index}`, spark[side], params.partitions)),
    );
    const streams = bySlide.get(params.slide ?? 1) ?? [];
    bySlide.set(params.slide ?? 1, streams);
    for (const [kind, stream] of Object.entries(declareCase(spark, { ssc, input, input2, params }, INTERVAL))) {
      if (stream) streams.push(stream.mapPartitions((records, partition) => [{ index, kind, partition, records }]));
    }
  }
  // Few outputs, since workers wait for each other after every one. A union leaves each partition where it is.
  for (const streams of bySlide.values()) {
    ssc.union(streams).foreachPartition(([written], { time }) => note({ ...written, batch: time / INTERVAL }));
  }
});
