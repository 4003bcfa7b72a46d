import type { ContextOptions, Source } from '@millrace/core';
import type { KafkaRecord } from '@millrace/kafka';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { contextOf } from '../support/pipelines.js';
import { KEYS } from './witness.js';

/** A pipeline in this process, not yet started, that keeps the witness's numbers. A batch that runs again counts once. */
export function readerOf(source: Source<KafkaRecord, unknown, unknown>, options: Partial<ContextOptions> = {}) {
  const { ssc, lines } = contextOf({
    batchInterval: 100,
    checkpoint: scratchDirectory(),
    startTimeout: '2m',
    ...options,
  });
  const batches = new Map<number, number[]>();
  let failure: unknown;
  ssc.on('streamingStopped', ({ error }) => (failure = error));
  ssc
    .stream(source)
    .map(({ value }) => Number(value))
    .foreachRDD(async (rdd, time) => void batches.set(time, await rdd.collect()));
  return {
    ssc,
    lines,
    /** Throws what has stopped the pipeline, if anything has. */
    numbers() {
      if (failure) throw failure;
      return [...batches.values()].flat();
    },
  };
}

/** Says where these stop being each of the witness's first `count` numbers once, in order for each key. */
export function firstFlaw(numbers: readonly number[], count: number) {
  const due = Array.from({ length: KEYS }, (_, key) => key);
  for (const number of numbers) {
    if (number !== due[number % KEYS]) return `${number} came in place of ${due[number % KEYS]}`;
    due[number % KEYS] = number + KEYS;
  }
  return numbers.length === count ? undefined : `${numbers.length} came in place of ${count}`;
}
