import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import type { ContextOptions, StreamingContext } from '@millrace/core';
import { kafkaReceiverSource, kafkaSink, kafkaSource, type KafkaSinkOptions } from '@millrace/kafka';
import { expect } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { PASSWORD } from '../support/own-broker.js';
import { contextOf, drained, PATIENTLY } from '../support/pipelines.js';
import { at, broker, newTopic, TOKEN_HEADER, unique, type Access } from './secured.js';

export const WRONG = 'wrong-staple';

/** A pipeline with a checkpoint, whose log is kept whole. `checkSecrets` looks through both, and through an error. */
export function watched(options: Partial<ContextOptions> = {}) {
  const [checkpoint, entries] = [scratchDirectory(), [] as unknown[]];
  const keep = (...entry: unknown[]) => void entries.push(entry);
  const logger = { info: keep, warn: keep, error: keep };
  const { ssc } = contextOf({ name: unique('secure'), checkpoint, partitions: 1, logger, ...options });
  const log = () => inspect(entries, { depth: null, showHidden: true, maxStringLength: null, maxArrayLength: null });

  function checkSecrets(error?: unknown) {
    const files = readdirSync(checkpoint, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const stored = files.map((file) => readFileSync(join(file.parentPath, file.name), 'latin1')).join();
    // The search would be worthless if a checkpoint's text could not be seen.
    if (error === undefined && !('checkpoint' in options)) expect(stored).toContain('127.0.0.1');
    const shown = stored + log() + inspect(error, { depth: null, showHidden: true, maxStringLength: null });
    for (const secret of [PASSWORD, WRONG, TOKEN_HEADER, 'PRIVATE KEY', broker.client.key.split('\n')[2]!]) {
      expect(shown).not.toContain(secret);
    }
  }
  return { ssc, log, checkSecrets };
}

/** Runs a pipeline until it has caught up, checks it for secrets, and gives its log. */
export async function run(build: (ssc: StreamingContext) => void, options: Partial<ContextOptions> = {}) {
  const { ssc, log, checkSecrets } = watched(options);
  build(ssc);
  await ssc.runUntilCaughtUp().catch((error) => {
    checkSecrets(error);
    throw error;
  });
  checkSecrets();
  return log();
}

/** Adds an output that keeps the source's values in `values`. */
export function gather(
  ssc: StreamingContext,
  source: ReturnType<typeof kafkaReceiverSource<string, string>>,
  values: string[],
) {
  ssc.stream(source).foreachRDD(async (rdd) => void values.push(...(await rdd.collect()).map(({ value }) => value!)));
}

export async function read(source: Parameters<typeof gather>[1], options?: Partial<ContextOptions>) {
  const values: string[] = [];
  await run((ssc) => gather(ssc, source, values), options);
  return values;
}

/** Writes the values, and waits until they can be read back. Gives the log. */
export async function write(sink: KafkaSinkOptions, values: string[], options?: Partial<ContextOptions>) {
  const log = await run(
    (ssc) => ssc.queueStream([values.map((value) => ({ value }))]).writeTo(kafkaSink(sink)),
    options,
  );
  await expect.poll(() => contentsOf(sink.topic), PATIENTLY).toEqual(values);
  return log;
}

export const contentsOf = async (topic: string) => (await drained(topic, at('PLAINTEXT'))).values();

const GREETINGS = { topics: ['greetings'], startAt: 'earliest' } as const;

/** Each connector passes 'hello' through the broker, and rejects if that fails. */
export const CONNECTORS: Record<string, (access: Access, options?: Partial<ContextOptions>) => Promise<unknown>> = {
  kafkaSource: async (access, options) =>
    expect(await read(kafkaSource({ ...access, ...GREETINGS }), options)).toEqual(['hello']),
  kafkaReceiverSource: async (access, options) => {
    const source = kafkaReceiverSource({ ...access, ...GREETINGS, groupId: unique('group') });
    expect(await read(source, options)).toEqual(['hello']);
  },
  kafkaSink: async (access, options) => write({ ...access, topic: await newTopic() }, ['hello'], options),
};

export function rejection(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error('The pipeline did not fail.')),
    (error) => error,
  );
}
