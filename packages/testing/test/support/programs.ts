import type { DStream, StreamingContext } from '@millrace/core';
import type { TestOutput } from '../../src/index.js';
import { sink, source } from './connectors.js';

export const passThrough = (ssc: StreamingContext) => ssc.stream(source()).writeTo(sink());

export const totals = (words: DStream<string>, id?: string) =>
  words.map((word) => [word, 1]).updateStateByKey((ones, total: number = 0) => total + ones.length, { id });

/** `[time, records]` for each batch. */
export const timeline = (output: TestOutput<unknown>) => output.batches().map(({ time, records }) => [time, records]);
