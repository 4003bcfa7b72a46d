import { MillraceError, type OutputId } from '@millrace/core';

/** Once may be a pause or a slow broker. Each try leaves aborted records in the topic, so they do not go on for ever. */
const MOST_TRIES = 3;

/** Counts how often one partition of one batch has outlasted its transaction. It outlives the sink's connections. */
export class Overruns {
  private last = { name: '', count: 0 };

  /** An outage at first, and then final. */
  report(id: OutputId, timeout: number): MillraceError {
    const name = String(id);
    const count = this.last.name === name ? this.last.count + 1 : 1;
    this.last = { name, count };
    const what =
      `Writing partition ${id.partition} of batch ${id.time} took longer than the transactionTimeout of ${timeout} ms ` +
      `(try ${count} of ${MOST_TRIES}).`;
    const fix =
      "Raise the option 'transactionTimeout' and start again. To keep batches smaller, lower maxRecordsPerBatch.";
    return new MillraceError('KAFKA_TRANSACTION_TIMED_OUT', what, { fix, retryable: count < MOST_TRIES });
  }
}
