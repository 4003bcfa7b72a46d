import { StreamingContext, type ContextOptions } from '@millrace/core';
import { kafkaSource, type KafkaRecord, type KafkaSourceOptions } from '@millrace/kafka';
import { inject, onTestFinished } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';

export type SourceOptions = Partial<KafkaSourceOptions<unknown, unknown>>;
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each test knows its decoders
type AnyRecord = KafkaRecord<any, any>;

/** For `expect.poll`, on a machine that may be busy. */
export const PATIENTLY = { timeout: 60_000 };

export function sourceOf(topic: string, options: SourceOptions = {}) {
  return kafkaSource({ brokers: inject('kafkaBrokers'), topics: [topic], startAt: 'earliest', ...options });
}

/** A context that is halted when the test ends, and its log. */
export function contextOf(options: Partial<ContextOptions> = {}) {
  const logger = recordingLogger();
  const ssc = new StreamingContext({ batchInterval: 20, logger, ...options });
  onTestFinished(() => ssc.stop({ graceful: false }));
  return { ssc, lines: logger.lines };
}

/** A pipeline, not yet started, that keeps each batch that it has read in full. */
export function collector(topic: string, options: SourceOptions = {}, context: Partial<ContextOptions> = {}) {
  const { ssc, lines } = contextOf(context);
  const batches: AnyRecord[][] = [];
  ssc.stream(sourceOf(topic, options)).foreachRDD(async (rdd) => void batches.push(await rdd.collect()));
  const records = () => batches.flat();
  const values = () => records().map(({ value }) => value);
  const warnings = () => lines.filter((line) => line.startsWith('warn KAFKA_'));
  return { ssc, lines, batches, records, values, warnings };
}

/** Runs a collector until it has caught up. */
export async function drained(...options: Parameters<typeof collector>) {
  const pipeline = collector(...options);
  await pipeline.ssc.runUntilCaughtUp();
  return pipeline;
}

/** The error that stops a collector. */
export function failureOf(...options: Parameters<typeof collector>) {
  return drained(...options).then(
    () => Promise.reject(new Error('The pipeline did not fail.')),
    (error) => error,
  );
}

/** Leaves a batch planned but not committed, as a crash does, and gives what that batch held. */
export async function crashInFirstBatch(topic: string, checkpoint: string) {
  const { ssc } = contextOf({ checkpoint });
  let held: AnyRecord[] = [];
  ssc.stream(sourceOf(topic)).foreachRDD(async (rdd) => {
    held = await rdd.collect();
    throw new Error('crash');
  });
  await ssc.runUntilCaughtUp().catch((error) => {
    if (error.cause?.message !== 'crash') throw error;
  });
  return held;
}

/** The source as the engine sees it, for tests that choose the ranges themselves. */
export async function opened(topic: string, options: SourceOptions = {}, signal = new AbortController().signal) {
  const connection = await sourceOf(topic, options).open({ logger: recordingLogger(), signal, untilCaughtUp: false });
  onTestFinished(() => connection.close());
  async function read(split: unknown) {
    const records: AnyRecord[] = [];
    for await (const chunk of connection.read(split)) records.push(...chunk);
    return records;
  }
  const range = (from: number, until: number) => read({ topic, partition: 0, from: `${from}`, until: `${until}` });
  return { connection, read, range };
}
