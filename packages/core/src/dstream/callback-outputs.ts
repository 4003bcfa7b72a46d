import { inspect } from 'node:util';
import { userCodeFailed } from '../contracts/errors.js';
import type { OutputId } from '../contracts/sink.js';
import { estimateSize } from '../data/estimate-size.js';
import { formatRecord } from '../data/format-record.js';
import { Actions } from '../rdd/actions.js';
import { arrayDataset, collectPartition } from '../rdd/dataset.js';
import { gather } from '../rdd/gather.js';
import { Job } from '../rdd/job.js';
import { RDD } from '../rdd/rdd.js';
import { localScope } from '../rdd/scope.js';
import { onDriver } from '../rdd/site.js';
import type { Operator } from '../rdd/steps.js';
import type { Stream } from './derive.js';
import type { CallbackOutput } from './graph.js';

type Run = CallbackOutput['run'];

const RULE = '-'.repeat(43);

/** Reads the whole batch although it shows a few records, so that a bad one further on is not passed over. */
export function print(most: number): Run {
  return async ({ job, time }, dataset) => {
    const heads = await gather(job, 'print', dataset, async (partition) => {
      const lines: string[] = [];
      for await (const chunk of dataset.compute(job, partition)) {
        for (const record of chunk.slice(0, most + 1 - lines.length)) lines.push(show(record));
      }
      return lines;
    });
    if (heads === undefined) return;
    const lines = heads.flat() as string[];
    const shown = [...lines.slice(0, most), ...(lines.length > most ? ['...'] : [])];
    console.log('%s', [RULE, `Time: ${time} ms`, RULE, ...shown, ''].join('\n'));
  };
}

/** Looking at a stream must not stop it, as a record that contains itself would. */
function show(record: unknown): string {
  try {
    return formatRecord(record);
  } catch {
    return inspect(record, { breakLength: Infinity });
  }
}

export function foreachRDD(
  { label, fn }: Operator<(rdd: RDD<unknown>, time: number) => unknown>,
  { graph, node }: Stream,
): Run {
  const sources = graph.sourcesOf(node);
  return async (batch, dataset, idOf) => {
    const { job, time, rddSettings } = batch;
    const partitions = await gather(job, label, dataset, (partition) => collectPartition(job, dataset, partition));
    await batch.gatherAccumulators();
    if (partitions === undefined) return;
    const own = Job.solo(job.signal, job.keeper);
    try {
      const scope = localScope(rddSettings, new Actions(idOf(0)), () => own);
      const rdd = RDD.of('foreachRDD', arrayDataset(partitions), scope, batch.sourcesAt(sources));
      await onDriver(() => graph.rdds.call(scope, () => fn(rdd, time)));
    } catch (error) {
      throw userCodeFailed(label, `batch ${time}`, error);
    } finally {
      job.heldBytes += own.heldBytes;
      job.carriedRecords += own.carriedRecords;
      own.close();
    }
  };
}

export function foreachPartition({ label, fn }: Operator<(records: unknown[], id: OutputId) => unknown>): Run {
  return async ({ job, time }, dataset, idOf) => {
    for (const partition of job.ownPartitions(dataset)) {
      const records = await collectPartition(job, dataset, partition);
      job.holdLargest(dataset, estimateSize(records));
      job.signal.throwIfAborted();
      try {
        await fn(records, idOf(partition));
      } catch (error) {
        throw userCodeFailed(label, `partition ${partition} of batch ${time}`, error);
      }
    }
  };
}
