import type { Guarantee, LedgerEntry, SinkConnection, SinkContext } from '@millrace/core';
import { copy } from './copy.js';

/** What one batch left in a sink. */
export interface OutputBatch<T> {
  /** The batch time, in milliseconds. */
  readonly time: number;
  /** Partition by partition. After a shuffle the order is the same in every run, but is not the input's. */
  readonly records: T[];
}

/** Stands in for one sink, and holds what a sink with its guarantee would. It goes on across a restore. */
export interface TestOutput<T> {
  /** Every batch that was due, empty ones too, oldest first. Only an at-least-once sink has a replayed batch twice. */
  batches(): OutputBatch<T>[];
  /** The records of all those batches. */
  records(): T[];
}

interface Written {
  readonly time: number;
  readonly partitions: unknown[][];
}

/** What has been written to one output, in all the lives of a pipeline. */
export class Recording implements TestOutput<unknown> {
  private readonly written: Written[] = [];
  private readonly ledger = new Map<number, LedgerEntry>();

  batches(): OutputBatch<unknown>[] {
    return this.written.map(({ time, partitions }) => ({ time, records: copy(partitions.flat()) }));
  }

  records(): unknown[] {
    return this.batches().flatMap(({ records }) => records);
  }

  connect(guarantee: Guarantee, { checkpoint, signal }: SinkContext): SinkConnection<unknown> {
    const { written, ledger } = this;
    // A replay always has a new connection, which for an at-least-once sink knows nothing of the attempt before.
    let current = guarantee === 'at-least-once' ? undefined : written.at(-1);
    const batchAt = (time: number): Written => {
      if (current?.time !== time) written.push((current = { time, partitions: [] }));
      return current;
    };
    return {
      async write({ output, time, partition }, chunks, admit) {
        if (guarantee === 'transactional' && !admit(ledger.get(partition))) return;
        const records: unknown[] = [];
        for await (const chunk of chunks) for (const record of chunk) records.push(copy(record));
        signal.throwIfAborted();
        batchAt(time).partitions[partition] = records;
        if (guarantee !== 'transactional') return;
        const { id, epoch } = checkpoint!;
        ledger.set(partition, { output, partition, checkpoint: id, epoch, time, records: records.length });
      },
      finishBatch({ time, partitions }) {
        const batch = batchAt(time);
        if (guarantee === 'idempotent') batch.partitions.length = partitions;
        return Promise.resolve();
      },
      readLedger: () => Promise.resolve([...ledger.values()]),
      close: () => Promise.resolve(),
    };
  }
}
