import { isOutage, messageOf, MillraceError, userCodeFailed } from '../contracts/errors.js';
import { locateInput, locateOrGuess, overPartitions, placeInPartition, type Chunk, type Dataset } from './dataset.js';
import type { Rejecter } from './dead-letters.js';
import { settled, type Operator } from './steps.js';

interface Outcome {
  readonly made: unknown[];
  /** The index of each result's input. */
  readonly from: number[];
  readonly failures: { readonly index: number; readonly cause: unknown }[];
}

/** `map`, except that a record which the function throws on is rejected. */
export function tryMap(parent: Dataset, { label, fn }: Operator, rejecter: Rejecter): Dataset {
  /** By partition, the indexes of the inputs that have been rejected so far. */
  const gaps: number[][] = [];
  return {
    ...overPartitions(parent, async function* (job, partition) {
      const rejections = rejecter(partition);
      const ownGaps: number[] = (gaps[partition] = []);
      let done = 0;
      for await (const chunk of parent.compute(job, partition)) {
        job.signal.throwIfAborted();
        const { made, from, failures } = attempt(chunk, fn);
        for (const { index, cause } of failures) {
          const record = chunk[index];
          if (!isFaultOfRecord(cause)) {
            throw userCodeFailed(label, await locateOrGuess(job, parent, partition, done + index, record), cause);
          }
          const original = (await job.trail?.originalOf(chunk, index)) ?? {
            place: placeInPartition(partition, done + index),
            position: null,
          };
          const code = cause instanceof MillraceError ? cause.code : 'USER_CODE_FAILED';
          rejections.add({ ...original, code, reason: messageOf(cause) }, record);
          ownGaps.push(done + index);
        }
        done += chunk.length;
        job.trail?.extend(made, chunk, from);
        yield made;
      }
      rejections.finish();
    }),
    locate(job, partition, index) {
      const input = gaps[partition]!.reduce((input, gap) => (gap <= input ? input + 1 : input), index);
      return locateInput(job, parent, partition, input, label);
    },
  };
}

function attempt(chunk: Chunk, fn: Operator['fn']): Outcome {
  const outcome: Outcome = { made: [], from: [], failures: [] };
  for (let index = 0; index < chunk.length; index++) {
    try {
      outcome.made.push(settled(fn(chunk[index])));
      outcome.from.push(index);
    } catch (cause) {
      outcome.failures.push({ index, cause });
      if (!isFaultOfRecord(cause)) break;
    }
  }
  return outcome;
}

/** An outage passes, and an asynchronous function fails on every record alike. */
function isFaultOfRecord(cause: unknown): boolean {
  return !(cause instanceof MillraceError && cause.code === 'ASYNC_OPERATOR') && !isOutage(cause);
}
