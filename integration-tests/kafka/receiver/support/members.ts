import { randomUUID } from 'node:crypto';
import type { ContextOptions } from '@millrace/core';
import { kafkaReceiverSource, type KafkaReceiverOptions, type KafkaRecord } from '@millrace/kafka';
import type { Cluster } from 'kafkajs';
import { expect, inject, onTestFinished, vi } from 'vitest';
import { scratchDirectory } from '../../../../test-support/scratch.js';
import { connectedAdmin, kafkaClient } from '../../../support/kafka.js';
import { contextOf } from '../../support/pipelines.js';
import { writableTopic } from '../../support/topics.js';

export type Options = Partial<KafkaReceiverOptions<unknown, unknown>>;

export const eventually = <T>(look: () => T) => expect.poll(look, { timeout: 60_000, interval: 20 });
export const sorted = (values: unknown[]) => values.toSorted((a, b) => Number(a) - Number(b));

/** A scratch topic, a group to read it, and the ways to look at both. */
export async function scratchGroup(partitions = 1) {
  const writable = await writableTopic(partitions);
  const { topic } = writable;
  const [groupId, admin, checkpoint] = [`group-${randomUUID()}`, await connectedAdmin(), scratchDirectory()];
  const source = (options: Options = {}) =>
    kafkaReceiverSource({ brokers: inject('kafkaBrokers'), topics: [topic], groupId, startAt: 'earliest', ...options });

  /** A pipeline, not yet started, that keeps what it reads. Its batches wait between `hold()` and `release()`. */
  function member(options: Options = {}, context: Partial<ContextOptions> = { checkpoint }) {
    const { ssc, lines } = contextOf(context);
    const records: KafkaRecord<unknown, unknown>[] = [];
    const gate = { opened: Promise.resolve(), open: () => {} };
    ssc.stream(source(options)).foreachRDD(async (rdd) => {
      const batch = await rdd.collect();
      for (const record of batch) records.push(record);
      if (batch.length > 0) await gate.opened;
    });
    return {
      ssc,
      lines,
      records,
      values: () => records.map(({ value }) => value),
      warnings: () => lines.filter((line) => line.startsWith('warn')),
      /** How many partitions each generation gave it. */
      shares: () => lines.flatMap((line) => /gives this member (\d+)/.exec(line)?.[1] ?? []).map(Number),
      hold: () => void (gate.opened = new Promise((open) => (gate.open = open))),
      release: () => gate.open(),
    };
  }

  return {
    ...writable,
    groupId,
    admin,
    checkpoint,
    source,
    member,
    /** Another pipeline, with a checkpoint of its own. */
    other: (options: Options = {}) => member(options, { checkpoint: scratchDirectory() }),
    async drained(...options: Parameters<typeof member>) {
      const pipeline = member(...options);
      await pipeline.ssc.runUntilCaughtUp();
      return pipeline;
    },
    /** By partition; -1 where there is none. */
    async committed() {
      const [{ partitions: own }] = await admin.fetchOffsets({ groupId, topics: [topic] });
      return own.toSorted((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
    },
    /** As `kafka-consumer-groups --reset-offsets` does it. */
    async reset(offset: number) {
      const partitions = [{ partition: 0, offset: `${offset}` }];
      const request = { groupId, groupGenerationId: -1, memberId: '', topics: [{ topic, partitions }] };
      // The coordinator may still be loading.
      await vi.waitFor(async () => (await coordinatorOf(groupId)).offsetCommit(request), 30_000);
    },
    /** As when their sessions expire. */
    async dropMembers() {
      const coordinator = await coordinatorOf(groupId);
      for (const { memberId } of (await admin.describeGroups([groupId])).groups[0].members)
        await coordinator.leaveGroup({ groupId, memberId });
    },
    members: async () => (await admin.describeGroups([groupId])).groups[0].members.length,
  };
}

/** kafkajs's admin sets offsets by running a consumer, which takes seconds and keeps to the log's range. */
async function coordinatorOf(groupId: string) {
  let cluster!: Cluster;
  const capture = (given: { cluster: Cluster }) => (cluster = given.cluster) as never;
  kafkaClient().consumer({ groupId, partitionAssigners: [capture] });
  await cluster.connect();
  onTestFinished(() => cluster.disconnect());
  await cluster.refreshMetadata();
  return cluster.findGroupCoordinator({ groupId });
}
