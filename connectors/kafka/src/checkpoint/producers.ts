import { takeOver, type Producer } from '../sink/producer.js';
import { hasCode } from '../sink/refusals.js';
import { Transaction } from '../sink/transaction.js';
import { MillraceError } from '@millrace/core';
import type { Topic } from './topic.js';

/** An open transaction holds up nothing but compaction, so the limit is generous where the brokers allow it. */
const TIMEOUTS = [10 * 60_000, 60_000, 10_000];

/** A producer, and how long its transactions may last. */
export interface TimedProducer extends Producer {
  readonly timeout: number;
}

/** Fences whoever has the id, and resolves once their transaction has ended. `check` runs before each try at that. */
export async function takeId({ link }: Topic, id: string, check: () => Promise<void>): Promise<TimedProducer> {
  for (const timeout of TIMEOUTS) {
    try {
      return { ...(await takeOver(link, id, timeout, check)), timeout };
    } catch (error) {
      if (!hasCode(error, 'OPTION_INVALID')) throw error;
    }
  }
  const what = `Kafka does not allow a transaction of ${TIMEOUTS.at(-1)} ms, which the checkpoint needs.`;
  throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: "Raise the brokers' transaction.max.timeout.ms." });
}

/** Commits what `fill` writes. After a failure, the producer must not be used again. */
export async function transact<T>(
  { link }: Topic,
  producer: TimedProducer,
  fill: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const transaction = new Transaction(link, producer, producer.timeout);
  try {
    const result = await fill(transaction);
    await transaction.commit();
    return result;
  } catch (error) {
    // In an outage this would only wait. The id's next epoch ends the transaction.
    if (!(error instanceof MillraceError && error.retryable)) await transaction.abandon();
    throw error;
  }
}
