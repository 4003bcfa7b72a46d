import type { LogName, Span } from '../checkpoint/journal-state.js';
import { placeOfBatch, type SliceDraft } from '../checkpoint/state/slice-log.js';
import type { Partitioner } from '../data/partitioner.js';
import { arrayDataset, drain, type Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import { partitionPairs } from '../rdd/partition-by-key.js';
import { reduceByKey } from '../rdd/reduce-by-key.js';
import { encodeFor, ShuffledDataset } from '../rdd/shuffle.js';
import type { Reducer } from '../rdd/steps.js';
import type { ShuffleOptions } from '../rdd/transformation.js';
import { combine, type Stream } from './derive.js';
import type { Batch, StatefulOperator, StreamNode } from './graph.js';

// Every window has two nodes: a hidden one that takes in each batch of its parent, and one that fires at each slide.

/** Puts one batch of the window's input in its new slice. Every worker calls it. */
export type Admit = (batch: Batch, input: Dataset, partitioner: Partitioner, slices: SliceDraft) => Promise<void>;

export interface WindowDefinition {
  readonly kind: string;
  readonly label: string;
  readonly span: Span;
  readonly options: ShuffleOptions;
  readonly functions?: readonly unknown[];
  readonly unkeyed?: true;
  readonly logs?: readonly LogName[];
  readonly rereadable?: true;
  readonly admit: Admit;
  /** Runs after each batch of the parent has been taken in. */
  readonly advance?: (batch: Batch, operator: StatefulOperator) => void;
  readonly fire: (batch: Batch, operator: StatefulOperator) => Dataset;
}

export function addWindow(parent: Stream, definition: WindowDefinition): Stream {
  const { kind, label, span, options, functions, unkeyed, logs = ['slices'], rereadable } = definition;
  const shuffle = { partitions: options.partitions };
  const operator: StatefulOperator = { kind, id: options.id, label, shuffle, logs, span, unkeyed };
  const { graph, node: intake } = combine(kind, [parent], {
    operator,
    functions,
    hidden: true,
    rereadable: true,
    async build([input], batch) {
      if (!batch.isInSomeWindow(operator)) await drain(batch.job, input!);
      else await definition.admit(batch, input!, batch.partitioner(shuffle), batch.slices(operator));
      definition.advance?.(batch, operator);
      return arrayDataset([]);
    },
  });
  const fired: StreamNode = {
    parents: [intake],
    slide: span.slide,
    lastShuffle: shuffle,
    rereadable,
    build: (_, batch) => definition.fire(batch, operator),
  };
  return { graph, node: graph.addStream(fired) };
}

/** All that the window holds, oldest first within each partition, and across partitions if it has no keys. */
export function contents(batch: Batch, operator: StatefulOperator): Dataset {
  const slices = batch.slices(operator);
  const { partitions } = batch.partitioner(operator.shuffle);
  const first = operator.unkeyed ? placeOfBatch(batch.time, operator.span!.length, partitions) + 1 : 0;
  const places = Array.from({ length: partitions }, (_, partition) => (first + partition) % partitions);
  return {
    partitions,
    places,
    prepare: () => Promise.resolve(),
    *compute(job, partition) {
      for (const [records, time] of slices.read('inside', places[partition]!)) {
        job.signal.throwIfAborted();
        if (time < batch.time) job.carriedRecords += records.length;
        yield records;
      }
    },
    locate: (_job, partition) => Promise.resolve(`a record in partition ${partition} of ${operator.label}`),
  };
}

/** A batch stays together, and in order. */
export function admitRecords(label: string, { length }: Span): Admit {
  return ({ job, time }, input, { partitions }, slices) => {
    const place = placeOfBatch(time, length, partitions);
    const moved = new ShuffledDataset(input, partitions, label, async (_job, partition, writer) => {
      for await (const chunk of input.compute(job, partition)) {
        for (const record of chunk) writer.add(place, record);
        await writer.flush();
      }
    });
    return admitBlocks(job, moved, slices);
  };
}

export function admitPairs(label: string): Admit {
  return ({ job }, input, partitioner, slices) => admitBlocks(job, partitionPairs(input, label, partitioner), slices);
}

/** One partial result for each key. */
export function admitReduced(reducer: Reducer): Admit {
  return async ({ job }, input, partitioner, slices) => {
    const reduced = reduceByKey(input, reducer, partitioner);
    await reduced.prepare(job);
    for (const partition of job.ownPartitions(reduced)) {
      for await (const chunk of reduced.compute(job, partition)) {
        job.signal.throwIfAborted();
        slices.add(partition, encodeFor(reducer.label, `partition ${partition}`, chunk));
      }
    }
  };
}

async function admitBlocks(job: Job, shuffled: ShuffledDataset, slices: SliceDraft): Promise<void> {
  await shuffled.prepare(job);
  for (const partition of job.ownPartitions(shuffled)) {
    for (const block of await shuffled.blocksOf(job, partition)) slices.add(partition, block);
  }
}
