import { MillraceError, type RawRecord, type RejectedRecord } from '@millrace/core';
import { placeOf, type KafkaRecord, type TopicPartition } from '../record.js';
import { Malformed } from './record-batch.js';

/** What a decoder threw. */
export interface Fault {
  readonly field: 'key' | 'value';
  readonly cause: unknown;
}

type Stored = Omit<KafkaRecord<Buffer, Buffer | null>, 'timestamp'>;

const UNDECODABLE = 'KAFKA_RECORD_UNDECODABLE';

function reasonOf(cause: unknown): string {
  const reason = cause instanceof MillraceError ? cause.what : cause instanceof Error ? cause.message : String(cause);
  return reason.replace(/\.$/, '');
}

/** `decode` threw. A MillraceError is never a dead letter, so it keeps its own advice, and may be an outage. */
export function undecodable({ field, cause }: Fault, place: TopicPartition, offset: bigint): MillraceError {
  const reason = cause instanceof MillraceError ? `${cause.code}: ${reasonOf(cause)}` : reasonOf(cause);
  const what = `The ${field} at ${placeOf(place, offset)} cannot be decoded: ${reason}.`;
  if (cause instanceof MillraceError) {
    const { fix = `Correct the ${field} option, and start again on the same checkpoint.`, retryable } = cause;
    return new MillraceError(UNDECODABLE, what, { fix, retryable, cause });
  }
  const fix =
    `Nothing from this batch on is committed. Correct the ${field} option, or write ssc.deadLetters() to a sink ` +
    'to set such records aside; then start again on the same checkpoint.';
  return new MillraceError(UNDECODABLE, what, { fix, cause });
}

/** `prepare` failed. The record is not at fault, so this is never a dead letter. A decoder's own code and advice are kept. */
export function decoderFailed({ field, cause }: Fault, place: TopicPartition, offset: bigint): MillraceError {
  const what = `The decoder of the ${field} failed at ${placeOf(place, offset)}: ${reasonOf(cause)}.`;
  if (cause instanceof MillraceError) {
    return new MillraceError(cause.code, what, { fix: cause.fix, retryable: cause.retryable, cause: cause.cause });
  }
  const fix = "If this is a passing outage, the decoder's prepare should throw a MillraceError with retryable: true.";
  return new MillraceError('KAFKA_DECODER_FAILED', what, { fix, cause });
}

/** A decoder's look-up, whose failure names the record. */
export async function placed(
  lookUp: Promise<void>,
  field: Fault['field'],
  place: TopicPartition,
  offset: bigint,
): Promise<void> {
  try {
    await lookUp;
  } catch (cause) {
    throw decoderFailed({ field, cause }, place, offset);
  }
}

export function rawOf({ topic, partition, offset, key, value, headers }: Stored): RawRecord {
  return { position: { topic, partition, offset: String(offset) }, bytes: value, key, headers };
}

export function rejected({ field, cause }: Fault, record: Stored): RejectedRecord {
  const reason = `The ${field} cannot be decoded: ${reasonOf(cause)}.`;
  return { ...rawOf(record), code: UNDECODABLE, reason, place: placeOf(record, record.offset) };
}

/** Names the place of damaged bytes. Any other error is given back as it is. */
export function unreadable(error: unknown, place: TopicPartition, from: bigint): unknown {
  if (!(error instanceof Malformed)) return error;
  return new MillraceError('KAFKA_LOG_UNREADABLE', `At or after ${placeOf(place, from)}, ${error.message}.`, {
    fix: 'Start again, in case it was damaged on the way. If this comes back, check the log with kafka-dump-log.',
    cause: error.cause,
  });
}
