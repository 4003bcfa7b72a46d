import { closeSync, openSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BlockKeeper } from '../src/data/block-keeper.js';
import { CHUNK_RECORDS } from '../src/rdd/dataset.js';
import { logSource, range } from './support/connectors.js';
import { outage, sum } from './support/contexts.js';
import { runOn } from './support/workers.js';

// Not `{ spy: true }`, which alters the prototypes of fs's classes for the files that share this process.
vi.mock('node:fs', async (original) => {
  const fs = await original<any>();
  return { ...fs, openSync: vi.fn(fs.openSync), closeSync: vi.fn(fs.closeSync) };
});

const BUDGET = 20_000;
const RECORDS = 30_000;
const PADDING = 'x'.repeat(40);

/** Watches every keeper. A block that is in memory is read as the same object each time. */
function watchBlocks() {
  const seen = { live: 0, spilled: 0, largest: 0, mostInMemory: 0 };
  const inMemory = new Map();
  const { keep } = Object.getOwnPropertyDescriptors(BlockKeeper.prototype);
  const spy = vi.spyOn(BlockKeeper.prototype, 'keep').mockImplementation(function (this: BlockKeeper, block) {
    const kept = keep.value!.call(this, block);
    const held = kept.read() === kept.read() ? block.byteLength : 0;
    inMemory.set(this, (inMemory.get(this) ?? 0) + held);
    seen.live++;
    seen.spilled += block.byteLength - held;
    seen.largest = Math.max(seen.largest, block.byteLength);
    seen.mostInMemory = Math.max(seen.mostInMemory, inMemory.get(this));
    const release = () => (seen.live--, inMemory.set(this, inMemory.get(this) - held), kept.release());
    return { ...kept, release };
  });
  onTestFinished(() => spy.mockRestore());
  return seen;
}

const openFiles = () => vi.mocked(openSync).mock.calls.length - vi.mocked(closeSync).mock.calls.length;

test.each([1, 3])(
  'on %i workers, one huge partition spills in small blocks, which go with their attempt',
  async (workers) => {
    const blocks = watchBlocks();
    const [counts, leftovers, filesInUse] = [[], [], []] as unknown[][];
    const before = openFiles();
    let attempts = 0;
    await runOn(workers, { spillAfterBytes: BUDGET, maxRecordsPerBatch: 3 }, (ssc) => {
      const records = ssc
        .stream(logSource([range(2), range(2), range(2)]))
        .flatMap(() => range(RECORDS / 3).map((n) => [n, PADDING]));
      const gathered = records.repartition(1).persist({ serialized: true });
      for (const stream of [gathered, gathered.groupByKey(), gathered.mapValues(() => 1).reduceByKey(sum)]) {
        stream.foreachRDD(async (rdd) => {
          if (++attempts === 2) throw outage();
          filesInUse.push(openFiles() > before);
          counts.push(await rdd.count());
        });
      }
      ssc.on('batchCompleted', () => leftovers.push([blocks.live, openFiles() - before]));
    });
    const batch = [RECORDS, RECORDS / 3, RECORDS / 3];
    expect(counts).toEqual([RECORDS, ...batch, ...batch]);
    expect(new Set(filesInUse)).toEqual(new Set([true]));
    expect(leftovers).toEqual(range(2).map(() => [0, 0]));
    expect(blocks.mostInMemory).toBeLessThanOrEqual(BUDGET);
    expect(blocks.largest).toBeLessThan(CHUNK_RECORDS * 4 * PADDING.length);
    expect(blocks.spilled).toBeGreaterThan(100 * BUDGET);
  },
);

test('a shuffle sends each chunk on before it reads the next', async () => {
  const blocks = watchBlocks();
  const sentBefore: number[] = [];
  await runOn(1, {}, (ssc) => {
    const source = logSource([range(12).map((n) => ['key', n])], { read: () => sentBefore.push(blocks.live) });
    ssc
      .stream(source)
      .groupByKey()
      .foreachPartition(() => {});
  });
  expect(sentBefore).toEqual(range(4));
});
