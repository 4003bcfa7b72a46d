import { copyIfPossible, freshCopy } from '../data/copy-value.js';
import type { Partitioner } from '../data/partitioner.js';
import { ConstantIndex } from './constant.js';
import { CHUNK_RECORDS, mapInChunks, overPartitions, type Dataset } from './dataset.js';
import { groupsOf } from './group-by-key.js';
import type { Job } from './job.js';
import { NarrowDataset } from './narrow.js';
import { partitionPairs } from './partition-by-key.js';
import { asPair, type Pair } from './steps.js';

/** For each side, whether its keys stay when the other side lacks them. */
export type Keeps = readonly [left: boolean, right: boolean];

type Cogrouped = readonly [key: unknown, values: readonly [unknown[], unknown[]]];

interface Groups {
  keys(): readonly unknown[];
  get(key: unknown): unknown[] | undefined;
  has(key: unknown): boolean;
}

interface Side {
  prepare(job: Job): Promise<unknown>;
  groups(job: Job, partition: number): Promise<Groups>;
}

export function cogroup(
  parents: readonly Dataset[],
  label: string,
  partitioner: Partitioner,
  keeps: Keeps = [true, true],
): Dataset {
  // The keys of a constant whose unmatched ones are not wanted need no visit.
  const probed = lookedUpSide(parents, keeps);
  const [left, right] = parents.map((parent) =>
    (parent.constant ? constantSide : shuffledSide)(parent, label, partitioner),
  );
  return {
    partitions: partitioner.partitions,
    async prepare(job) {
      await left!.prepare(job);
      await right!.prepare(job);
    },
    async *compute(job, partition) {
      const [lefts, rights] = [await left!.groups(job, partition), await right!.groups(job, partition)];
      const keys =
        probed === undefined
          ? [...lefts.keys(), ...rights.keys().filter((key) => !lefts.has(key))]
          : (probed === 1 ? lefts : rights).keys();
      yield* mapInChunks(keys, (key): Cogrouped => [key, [lefts.get(key) ?? [], rights.get(key) ?? []]]);
    },
    locate: (_job, partition) => Promise.resolve(`a record in partition ${partition} of ${label}`),
  };
}

/** Without a partitioner of the user's choice, a constant side is looked up where the other's records are, with no shuffle. */
export function join(
  parents: readonly Dataset[],
  { label, keeps, mayStay }: { label: string; keeps: Keeps; mayStay: boolean },
  partitioner: Partitioner,
): Dataset {
  const lookedUp = lookedUpSide(parents, keeps);
  if (mayStay && lookedUp !== undefined) return lookUp(parents, lookedUp, keeps, label);
  const grouped = cogroup(parents, label, partitioner, keeps);
  return overPartitions(grouped, async function* (job, partition) {
    for await (const chunk of grouped.compute(job, partition)) {
      yield* mapInChunks(products(chunk as readonly Cogrouped[], keeps), (pair) => pair);
    }
  });
}

function lookedUpSide(parents: readonly Dataset[], keeps: Keeps): number | undefined {
  return [1, 0].find((side) => parents[side]!.constant && !keeps[side]);
}

/** A value that appears in several results is copied, so that changing one result changes no other. */
function* products(groups: readonly Cogrouped[], [keepsLeft, keepsRight]: Keeps): Iterable<Pair> {
  for (const [key, [lefts, rights]] of groups) {
    if (lefts.length === 0 && keepsRight) lefts.push(undefined);
    else if (rights.length === 0 && keepsLeft) rights.push(undefined);
    for (const left of lefts) {
      for (const right of rights) {
        yield [
          freshCopy(key),
          [rights.length > 1 ? freshCopy(left) : left, lefts.length > 1 ? freshCopy(right) : right],
        ];
      }
    }
  }
}

function lookUp(parents: readonly Dataset[], side: number, keeps: Keeps, label: string): Dataset {
  const [table, stream] = [parents[side]!, parents[1 - side]!];
  const unmatched = keeps[1 - side] ? [undefined] : [];
  let index: ConstantIndex;
  const indexed: Dataset = {
    ...overPartitions(stream, async function* (job, partition) {
      // One loop holds all the results of a chunk.
      const size = Math.ceil((16 * CHUNK_RECORDS) / index.mostMatches);
      for await (const chunk of stream.compute(job, partition)) {
        for (let start = 0; start < chunk.length; start += size) yield chunk.slice(start, start + size);
      }
    }),
    async prepare(job) {
      index = await ConstantIndex.of(job, table, label);
      await stream.prepare(job);
    },
  };
  const fn = (record: unknown): Pair[] => {
    const [key, value] = asPair(record);
    const matches: unknown[] = index.get(key) ?? unmatched;
    return matches.map((found) => {
      const own = matches.length > 1 ? copyIfPossible(value) : value;
      return [key, side === 1 ? [own, found] : [found, own]];
    });
  };
  return NarrowDataset.of(indexed, { kind: 'flatMap', label, fn });
}

function shuffledSide(parent: Dataset, label: string, partitioner: Partitioner): Side {
  const pairs = partitionPairs(parent, label, partitioner);
  return {
    prepare: (job) => pairs.prepare(job),
    async groups(job, partition) {
      const table = await groupsOf(job, pairs, partition);
      return {
        keys: () => table.keys,
        get: (key) => table.get(key) as unknown[] | undefined,
        has: (key) => table.find(key) !== undefined,
      };
    },
  };
}

function constantSide(parent: Dataset, label: string, partitioner: Partitioner): Side {
  return {
    prepare: (job) => ConstantIndex.of(job, parent, label),
    async groups(job, partition) {
      const index = await ConstantIndex.of(job, parent, label);
      const keys = (): unknown[] => {
        const own = index.keysOf(partitioner, partition);
        job.carriedRecords += own.length;
        return own;
      };
      return { keys, get: (key) => index.get(key), has: (key) => index.has(key) };
    },
  };
}
