import { MillraceError, type OutputId } from '@millrace/core';
import { refusal as plainRefusal } from '../client/errors.js';
import { createErrorFromCode } from '../client/kafkajs-internals.js';
import { CODE, nameOfCode } from './codes.js';

/** The way on for a cluster that has no transactions. */
export const WITHOUT_TRANSACTIONS = "set guarantee: 'at-least-once' in kafkaSink, which needs no transactions";

/** Names a record without showing it. */
export function recordOf({ time, partition }: OutputId, index: number): string {
  return `Record ${index} of batch ${time}, partition ${partition}`;
}

/** `grant` completes "Grant it …". */
export function notAllowed(doing: string, grant: string): MillraceError {
  return new MillraceError('KAFKA_NOT_ALLOWED', `Kafka does not let this user ${doing}.`, {
    fix: `Grant it ${grant}.`,
  });
}

/** Names the prefix, since a pipeline has many ids. */
export function idNotAllowed(id: string): MillraceError {
  const prefix = `${id.split(':', 2).join(':')}:`;
  const grant = `Write on the transactional ids with the prefix '${prefix}', or ${WITHOUT_TRANSACTIONS}`;
  return notAllowed(`use the transactional id '${id}'`, grant);
}

/** `reason` says how that is known. */
export function noTransactions(reason: string): MillraceError {
  return new MillraceError('KAFKA_TRANSACTIONS_UNSUPPORTED', `This cluster has no transactions: ${reason}.`, {
    fix: `Use a cluster that has them, or ${WITHOUT_TRANSACTIONS}.`,
  });
}

/** The producer's epoch is of no more use. A new one always is, so none of these is final. */
const EPOCH_LOST: readonly number[] = [
  CODE.INVALID_PRODUCER_EPOCH,
  CODE.PRODUCER_FENCED,
  CODE.INVALID_TXN_STATE,
  CODE.INVALID_PRODUCER_ID_MAPPING,
  CODE.UNKNOWN_PRODUCER_ID,
  CODE.OUT_OF_ORDER_SEQUENCE_NUMBER,
  CODE.DUPLICATE_SEQUENCE_NUMBER,
  CODE.TRANSACTION_ABORTABLE,
];

/** How old message formats, and servers that only speak Kafka's protocol, decline a transaction. */
const DECLINED: readonly number[] = [
  CODE.UNSUPPORTED_VERSION,
  CODE.UNSUPPORTED_FOR_MESSAGE_FORMAT,
  CODE.INVALID_REQUEST,
];

/** What a request was about. */
export interface Subject {
  readonly topic?: string;
  readonly transactionalId?: string;
}

/** What a code in a reply means. `doing` completes "Kafka failed to …". */
export function refusal(code: number, doing: string, { topic, transactionalId }: Subject): MillraceError {
  if (code === CODE.TOPIC_AUTHORIZATION_FAILED)
    return notAllowed(`write to the topic '${topic}'`, 'Write on that topic');
  if (transactionalId !== undefined) {
    if (code === CODE.TRANSACTIONAL_ID_AUTHORIZATION_FAILED) return idNotAllowed(transactionalId);
    if (DECLINED.includes(code)) {
      return noTransactions(`asked to ${doing}, it answered ${nameOfCode(code)}`);
    }
    if (EPOCH_LOST.includes(code)) {
      const what =
        `Kafka no longer accepts this writer of '${transactionalId}' (${nameOfCode(code)}): ` +
        'another process took that id, or it timed out or expired.';
      const fix = 'Nothing is lost. If it goes on, look for a second pipeline with this name.';
      return new MillraceError('KAFKA_PRODUCER_FENCED', what, { fix, retryable: true });
    }
  }
  return plainRefusal(createErrorFromCode(code), doing);
}

/** Whether it is one of ours with that code. */
export function hasCode(error: unknown, code: string): error is MillraceError {
  return error instanceof MillraceError && error.code === code;
}
