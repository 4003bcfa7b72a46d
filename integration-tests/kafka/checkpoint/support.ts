import { randomUUID } from 'node:crypto';
import type { CheckpointConnection } from '@millrace/core';
import { kafkaCheckpoint } from '@millrace/kafka';
import { expect, inject, onTestFinished } from 'vitest';
import { topicOf } from '../../../connectors/kafka/src/checkpoint/format.js';
import { expand, PartitionLog } from '../../../connectors/kafka/src/checkpoint/partition-log.js';
import { PLAIN } from '../../../connectors/kafka/src/sink/compress.js';
import { Destination } from '../../../connectors/kafka/src/sink/destination.js';
import { Link } from '../../../connectors/kafka/src/sink/link.js';
import { ensureTopic } from '../../../connectors/kafka/src/sink/own-topic.js';
import { recordingLogger } from '../../../test-support/scratch.js';
import { intercept } from '../sink/faults.js';

export const SOON = { timeout: 60_000, interval: 20 };
export const COMPACT = { 'cleanup.policy': 'compact' };

/** A pipeline of the running test's own, and raw access to its topic. */
export async function scratchPipeline(brokers = inject('kafkaBrokers')) {
  const name = `store-${randomUUID()}`;
  const topic = topicOf(name);
  const link = await Link.open({ brokers }, new AbortController().signal, async (opened) => opened);
  onTestFinished(() => link.close());
  const logger = recordingLogger();
  async function logOf(partition: number) {
    await link.refresh(topic);
    return new PartitionLog(link, new Destination(topic, PLAIN), partition);
  }
  return {
    name,
    topic,
    link,
    logOf,
    logger,
    async open(clientId?: string, signal = new AbortController().signal) {
      const store = kafkaCheckpoint({ brokers, clientId });
      const connection = await store.open({ pipeline: name, logger, signal });
      onTestFinished(() => connection.close());
      return connection;
    },
    /** As an operator would, before the first start. */
    create: (required: Record<string, string>, partitions = 2) =>
      ensureTopic(link, { name: topic, role: 'topic', partitions, required, preferred: {} }, recordingLogger()),
    /** All that a partition holds now, committed or not. A value is in Latin-1, and the end of a transaction has no key. */
    async records(partition: number) {
      const log = await logOf(partition);
      const found: { key?: string; value?: string | null }[] = [];
      for (let at = 0n, end = 1n; at < end;) {
        const page = (await log.fetch(at))!;
        for (const batch of page.batches) {
          if (batch.control && batch.count > 0) found.push({});
          for (const { key, value } of await expand(batch))
            found.push({ key: String(key), value: value?.toString('latin1') ?? null });
          at = batch.lastOffset + 1n;
        }
        end = page.end;
      }
      return found;
    },
  };
}

export const put = (connection: CheckpointConnection, epoch: number, key: string, text: string) =>
  connection.write(epoch, key, Buffer.from(text));

export async function contents(connection: CheckpointConnection) {
  const textAt = async (key: string) => [key, Buffer.from((await connection.read(key))!).toString()];
  return Object.fromEntries(await Promise.all((await connection.list()).map(textAt)));
}

/** Begins `work`, and pauses it before the first request that is described so. `resume` gives its outcome. */
export async function pausedAt(doing: string, work: () => Promise<unknown>) {
  let release: (() => void) | undefined;
  const spy = intercept(async (own, send) => {
    if (own.startsWith(doing) && release === undefined) await new Promise<void>((resolve) => (release = resolve));
    return send();
  });
  const outcome = work().then(
    () => 'done',
    (error) => error.code,
  );
  await expect.poll(() => release, SOON).toBeDefined();
  spy.mockRestore();
  return { resume: () => (release!(), outcome) };
}
