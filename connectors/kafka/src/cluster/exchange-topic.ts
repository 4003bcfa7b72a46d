import { MillraceError, type Logger } from '@millrace/core';
import { createPartitionsRequest } from '../protocol/create-partitions.js';
import { metadataRequest, parseMetadata } from '../protocol/metadata.js';
import { parseCreateTopic, type TopicSettings } from '../protocol/topic-settings.js';
import { CODE, nameOfCode } from '../sink/codes.js';
import type { Link } from '../sink/link.js';
import { ensureTopic } from '../sink/own-topic.js';
import { hasCode, notAllowed, refusal } from '../sink/refusals.js';
import { pieceBatch } from './pieces.js';

/** Retention need only outlast a worker that is too busy to read. Members' clocks have no say in it. */
const PREFERRED: TopicSettings = {
  'retention.ms': `${15 * 60_000}`,
  'segment.ms': `${10 * 60_000}`,
  'segment.bytes': `${64 * 1024 * 1024}`,
  'message.timestamp.type': 'LogAppendTime',
  'compression.type': 'producer',
};
const NO_TERM = { term: '0'.repeat(16), from: 0, to: 0, position: 0 };
const GROWN: readonly number[] = [CODE.NONE, CODE.REQUEST_TIMED_OUT, 37 /* it has that many already */];

/** The topic as a term finds it. */
export interface Layout {
  /** Absent before Kafka 2.8. */
  readonly id: string | undefined;
  /** Where each partition that the term uses ends. */
  readonly ends: readonly bigint[];
}

/** Creates the topic if it is missing, and makes sure that this member can write and read it. */
export async function tryTopic(link: Link, topic: string, logger: Logger): Promise<void> {
  await ensure(link, topic, logger);
  const place = { topic, partition: 0 };
  const bytes = await pieceBatch(NO_TERM, Buffer.alloc(0));
  const { errorCode, baseOffset } = (
    await link.produce(link.cluster.leaderOf(place), undefined, [{ ...place, bytes }])
  )[0]!;
  if (errorCode !== CODE.NONE) throw refusal(errorCode, `write to ${topic}`, { topic });
  await link.cluster.fetch(place, baseOffset, 1).catch((error: unknown) => {
    throw hasCode(error, 'KAFKA_NOT_ALLOWED') ? notAllowed(`read the topic '${topic}'`, 'Read on that topic') : error;
  });
}

/** Gives each worker a partition. If the topic cannot grow, they share those that it has. */
export async function layOut(link: Link, topic: string, workers: number, logger: Logger): Promise<Layout> {
  const { cluster } = link;
  await ensure(link, topic, logger);
  if (link.partitionCount(topic) < workers) await grow(link, topic, workers, logger);
  const ends = await cluster.offsets(cluster.existingPartitionsOf(topic).slice(0, workers), 'end');
  return { id: cluster.topicId(topic), ends };
}

async function grow(link: Link, topic: string, workers: number, logger: Logger): Promise<void> {
  const doing = `add partitions to ${topic}`;
  const { controllerId } = await link.ask('any', doing, metadataRequest([], false), (reply) =>
    parseMetadata(reply, false),
  );
  const { errorCode } = await link.ask(controllerId, doing, createPartitionsRequest(topic, workers), parseCreateTopic);
  if (GROWN.includes(errorCode)) {
    await link.refresh(topic);
    if (link.partitionCount(topic) >= workers) return;
    const what = `Kafka's brokers have not all heard that the topic '${topic}' has grown.`;
    throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: "See the controller's log.", retryable: true });
  }
  const what = `The topic '${topic}' has ${link.partitionCount(topic)} partitions for ${workers} workers, and cannot grow (${nameOfCode(errorCode)}).`;
  const effect = 'Workers also download what is meant for others. Add partitions, or grant this user Alter on it.';
  logger.warn({ code: 'KAFKA_PARTITIONS_SHARED', topic }, `KAFKA_PARTITIONS_SHARED: ${what} ${effect}`);
}

function ensure(link: Link, topic: string, logger: Logger): Promise<void> {
  return ensureTopic(
    link,
    { name: topic, role: 'exchange topic', partitions: 1, required: {}, preferred: PREFERRED },
    logger,
  );
}
