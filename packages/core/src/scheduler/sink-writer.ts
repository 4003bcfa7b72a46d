import type { Acknowledgements } from '../checkpoint/acknowledgements.js';
import { explain, standingOf } from '../checkpoint/ledger.js';
import { contractBroken, fenced, MillraceError } from '../contracts/errors.js';
import type { LedgerEntry, OutputId, Sink, SinkConnection } from '../contracts/sink.js';
import type { Dataset } from '../rdd/dataset.js';
import type { Job } from '../rdd/job.js';
import type { Assignment, LedgerExpectations } from './assignment.js';
import { ChunkFeed } from './chunk-feed.js';
import { callConnector } from './connections.js';

export interface SinkTask {
  readonly job: Job;
  readonly assignment: Assignment;
  readonly sink: Sink<unknown>;
  readonly connection: SinkConnection<unknown>;
  readonly ledger: LedgerExpectations;
  readonly acknowledged: Acknowledgements;
  readonly idOf: (partition: number) => OutputId;
  /** The partitions that this worker wrote in earlier attempts at this batch. It stands in for a ledger if there is none. */
  readonly done: Set<number>;
}

/** Writes this worker's partitions of one batch to one sink. */
export class SinkWriter {
  constructor(private readonly task: SinkTask) {}

  /** Gives the partitions whose ledger entries are now at this batch's time. */
  async write(dataset: Dataset): Promise<number[]> {
    const { job, assignment, sink, connection, ledger } = this.task;
    const written: number[] = [];
    // An earlier attempt, by other code, may have written partitions that this one does not have.
    const partitions = Object.keys(ledger.alreadyWritten).reduce(
      (most, p) => Math.max(most, Number(p) + 1),
      dataset.partitions,
    );
    for (const partition of job.ownPartitions({ partitions, places: dataset.places })) {
      const feed = new ChunkFeed(partition < dataset.partitions ? dataset.compute(job, partition) : [], job.signal);
      try {
        if (await this.writePartition(partition, feed)) written.push(partition);
      } finally {
        feed.close();
      }
    }
    await job.awaitWorkers();
    if (job.drives) {
      const batch = { time: assignment.plan.time, partitions: dataset.partitions, replay: assignment.replay };
      await callConnector(sink, () => connection.finishBatch?.(batch));
    }
    return written;
  }

  private async writePartition(partition: number, feed: ChunkFeed): Promise<boolean> {
    const { assignment, sink, ledger, done } = this.task;
    if (sink.guarantee !== 'transactional') {
      await this.send(partition, feed, () => true);
      return false;
    }
    let earlier = ledger.alreadyWritten[partition];
    if (earlier === undefined && (await feed.isEmpty())) return false;
    if (assignment.identity.checkpoint === undefined) {
      if (done.has(partition)) await feed.drain();
      else await this.send(partition, feed, () => true);
      done.add(partition);
      return false;
    }
    if (earlier === undefined) {
      const admitted = await this.send(partition, feed, (found) => {
        earlier = this.recordsAlreadyWritten(partition, found);
        return earlier === undefined;
      });
      if (admitted === undefined) throw contractBroken(sink, 'is transactional, but wrote without calling admit()');
    }
    if (earlier !== undefined) await this.checkSkipped(partition, feed, earlier);
    return true;
  }

  /** Gives `admit`'s last answer, or undefined if the sink never asked. */
  private async send(
    partition: number,
    feed: ChunkFeed,
    admit: (found: LedgerEntry | undefined) => boolean,
  ): Promise<boolean | undefined> {
    const { job, sink, connection, idOf } = this.task;
    let admitted: boolean | undefined;
    job.signal.throwIfAborted();
    try {
      await callConnector(sink, () => connection.write(idOf(partition), feed, (found) => (admitted = admit(found))));
    } finally {
      feed.throwIfFailed();
    }
    if (admitted !== false && !(await feed.isEmpty())) {
      throw contractBroken(sink, 'returned from write() before reading every chunk');
    }
    return admitted;
  }

  /** Undefined means that the partition is still to be written. */
  private recordsAlreadyWritten(partition: number, entry: LedgerEntry | undefined): number | undefined {
    const { assignment, sink, ledger, idOf } = this.task;
    const { id: checkpoint, epoch } = assignment.identity.checkpoint!;
    const lastWrite = ledger.writes[partition];
    // On a first attempt, only a copy of this checkpoint can have written this batch.
    const plannedTime = assignment.replay ? assignment.plan.time : undefined;
    const standing = standingOf(entry, { checkpoint, epoch, plannedTime, lastWrite });
    if (standing === 'committed') return undefined;
    if (standing === 'planned') return entry!.records;
    if (entry?.checkpoint === checkpoint && entry.epoch > epoch)
      throw fenced(`A newer process has written to ${sink.description}`);
    const { code, what, fix } = explain({
      standing,
      sink: sink.description,
      output: idOf(partition).output,
      partition,
      entry,
      lastWrite,
    });
    throw new MillraceError(code, what, { fix: `${fix} Starting again shows how to go on as it is.` });
  }

  private async checkSkipped(partition: number, feed: ChunkFeed, earlier: number): Promise<void> {
    await feed.drain();
    if (feed.records === earlier) return;
    const { assignment, sink, acknowledged, idOf } = this.task;
    const { output, time } = idOf(partition);
    acknowledged.require(
      {
        code: 'REPLAY_DIFFERS',
        what:
          `Partition ${partition} of batch ${time} had ${earlier} records when it was written to ${sink.description}, and has ` +
          `${feed.records} now. The code has changed, a function is not repeatable, or the source no longer gives the same records.`,
        fix: 'Finish this batch with the code that began it.',
        otherwise: 'keep the partitions that are written and write only the rest',
      },
      [assignment.identity.checkpoint?.id, output, time],
    );
  }
}
