import { MillraceError } from '@millrace/core';
import { hasCode } from '../sink/refusals.js';

export function fenced(topic: string): MillraceError {
  return new MillraceError(
    'FENCED',
    `Another process has opened the checkpoint in the topic '${topic}', so this process has stopped.`,
    {
      fix: 'Nothing is lost: the checkpoint now belongs to the newer process. Give each pipeline a name of its own, or every process of one the same --cluster.',
    },
  );
}

export function missing(topic: string): MillraceError {
  return new MillraceError(
    'CHECKPOINT_MISSING',
    `The checkpoint topic '${topic}' was deleted or replaced while in use.`,
    {
      fix: 'Stop every process of the pipeline before deleting it. The next start begins afresh.',
    },
  );
}

/** `fault` completes "The checkpoint topic … is damaged:". */
export function corrupt(topic: string, fault: string, cause?: unknown): MillraceError {
  return new MillraceError('CHECKPOINT_CORRUPT', `The checkpoint topic '${topic}' is damaged: ${fault}.`, {
    fix:
      "Look for an unclean leader election, a change of the topic's cleanup.policy, or another program that writes to " +
      'it. To start from the beginning, delete the topic.',
    cause,
  });
}

/** `reason` completes "Kafka failed to serve the checkpoint topic …:". */
export function notYet(topic: string, reason: string): MillraceError {
  return new MillraceError(
    'KAFKA_REQUEST_FAILED',
    `Kafka failed to serve the checkpoint topic '${topic}': ${reason}.`,
    {
      fix: 'A broker that has just started, or a new leader, may still be catching up.',
      retryable: true,
    },
  );
}

/** The code that is shared with the sink advises `at-least-once`, which a checkpoint does not have. */
export function withOwnAdvice(error: unknown): unknown {
  const advice = /, or set guarantee: .*/;
  if (!(error instanceof MillraceError) || !advice.test(error.fix ?? '')) return error;
  const { code, what, retryable, cause } = error;
  const fix = error.fix!.replace(advice, ', or keep the checkpoint in PostgreSQL or a directory.');
  return new MillraceError(code, what, { fix, retryable, cause });
}

/** The producer's epoch is over: another took its id, or it expired. A new one mends that. */
export function isProducerLost(error: unknown): boolean {
  return hasCode(error, 'KAFKA_PRODUCER_FENCED');
}
