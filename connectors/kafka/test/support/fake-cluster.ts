import { MillraceError } from '@millrace/core';
import { recordingLogger } from '../../../../test-support/scratch.js';
import type { Cluster } from '../../src/client/cluster.js';
import type { OffsetRange, TopicPartition } from '../../src/record.js';
import { DataLoss } from '../../src/source/data-loss.js';
import { firstPosition } from '../../src/source/first-position.js';
import { Planner } from '../../src/source/planner.js';
import { Selection, type KafkaTopics } from '../../src/source/selection.js';
import type { KafkaStart } from '../../src/source/start-at.js';
import { survivingRange } from '../../src/source/surviving-range.js';

export type Log = {
  start?: bigint;
  stable: bigint;
  end?: bigint;
  epoch?: number;
  epochEnd?: bigint;
  down?: boolean;
  id?: string;
};

const outage = () => new MillraceError('KAFKA_REQUEST_FAILED', 'Not now.', { retryable: true });

/** A planner for the topic 't', whose partitions the test may change between plans. With none, it does not exist. */
export function plannerOf(
  logs: Log[],
  {
    policy = 'stop' as 'stop' | 'skip',
    untilCaughtUp = false,
    hasIds = true,
    agreed = true,
    topics = ['t'] as KafkaTopics,
    perBatch = undefined as number | undefined,
  } = {},
) {
  const partitionsOf = (topic: string) => (topic === 't' ? logs.map((_, partition) => ({ topic, partition })) : []);
  const offsets = async (places: TopicPartition[], edge: keyof Log) =>
    places
      .map(({ partition }) => logs[partition]!)
      .map((log) => (log.down ? outage() : { start: 0n, end: log.stable, ...log }[edge]));
  const cluster = {
    describe: async () => (logs.length > 0 ? [{ name: 't', partitions: logs }] : []),
    confirm: () => (agreed ? Promise.resolve() : Promise.reject(outage())),
    doubting: (error: Error) => error,
    widen: () => undefined,
    has: ({ partition }: TopicPartition) => partition < logs.length,
    topicId: (topic: string) => (hasIds && topic === 't' && logs.length > 0 ? (logs[0]!.id ?? 'id') : undefined),
    epochOf: ({ partition }: TopicPartition) => logs[partition]!.epoch,
    epochEnd: async ({ partition }: TopicPartition) => logs[partition]!.epochEnd,
    ...{ partitionsOf, existingPartitionsOf: partitionsOf, offsets, offsetsWhereLed: offsets },
  } as unknown as Cluster;
  const logger = recordingLogger();
  const around = {
    cluster,
    selection: new Selection(topics),
    loss: new DataLoss(policy, logger),
    logger,
    lastSeen: new Map(),
  };
  return Object.assign(new Planner(around, { untilCaughtUp, perBatch }), {
    lines: logger.lines,
    firstPosition: (startAt: KafkaStart) => firstPosition(startAt, around),
    surviving: (range: OffsetRange) => survivingRange(range, around),
  });
}
