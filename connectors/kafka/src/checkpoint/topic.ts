import { MillraceError, type Logger } from '@millrace/core';
import { CODE } from '../sink/codes.js';
import { PLAIN } from '../sink/compress.js';
import { describeTopic, Destination } from '../sink/destination.js';
import type { Link } from '../sink/link.js';
import { ensureTopic, topicExists, type OwnTopic } from '../sink/own-topic.js';
import { refusal } from '../sink/refusals.js';
import { DATA_PARTITION, INDEX_PARTITION } from './format.js';
import { PartitionLog } from './partition-log.js';

/** A chunk fits, and so does the entry of the largest value. */
const LEAST_MESSAGE_BYTES = 256 * 1024;
export const SEGMENT_BYTES = 16 * 1024 * 1024;
/** A segment that may outgrow both of these can take seconds to read. */
const LARGE_SEGMENT = { 'segment.bytes': 64 * 1024 * 1024, 'segment.ms': 60 * 60 * 1000 };
const UNREADABLE: readonly number[] = [CODE.TOPIC_AUTHORIZATION_FAILED, CODE.UNSUPPORTED_VERSION];

const SHAPE: Omit<OwnTopic, 'name'> = {
  role: 'checkpoint topic',
  partitions: 2,
  required: { 'cleanup.policy': 'compact' },
  // The newest segment is never compacted, and tombstones and the ends of transactions stay for delete.retention.ms.
  preferred: {
    'segment.bytes': `${SEGMENT_BYTES}`,
    'segment.ms': `${10 * 60 * 1000}`,
    'delete.retention.ms': `${60 * 60 * 1000}`,
    'min.cleanable.dirty.ratio': '0.3',
    'min.compaction.lag.ms': '0',
    'unclean.leader.election.enable': 'false',
  },
};

/** The checkpoint topic, found fit, and the way to it. */
export interface Topic {
  readonly name: string;
  readonly link: Link;
  readonly index: PartitionLog;
  readonly data: PartitionLog;
}

/** Gives undefined on one broker's word, which `Absence` must bear out. */
export async function findTopic(link: Link, name: string, logger: Logger): Promise<Topic | undefined> {
  return (await topicExists(link, { ...SHAPE, name })) ? checked(link, name, logger) : undefined;
}

export async function makeTopic(link: Link, name: string, logger: Logger): Promise<Topic> {
  await ensureTopic(link, { ...SHAPE, name }, logger);
  return checked(link, name, logger);
}

async function checked(link: Link, name: string, logger: Logger): Promise<Topic> {
  const { errorCode, settings } = await link.patiently([CODE.UNKNOWN_TOPIC_OR_PARTITION], () =>
    describeTopic(link, name, Object.keys(LARGE_SEGMENT)),
  );
  const policy = settings['cleanup.policy'];
  const limit = Number(settings['max.message.bytes'] ?? Infinity);
  if (UNREADABLE.includes(errorCode)) {
    const what = `The settings of the checkpoint topic '${name}' cannot be read. It must have cleanup.policy=compact.`;
    const advice = 'Grant this user DescribeConfigs on that topic, or check it yourself.';
    logger.warn({ code: 'KAFKA_CHECKPOINT_UNCHECKED' }, `KAFKA_CHECKPOINT_UNCHECKED: ${what} ${advice}`);
  } else if (errorCode !== CODE.NONE) {
    throw refusal(errorCode, `describe the settings of ${name}`, { topic: name });
  } else if (policy?.trim() !== 'compact') {
    throw unfit(name, `cleanup.policy=${policy}, so Kafka may delete the checkpoint`, 'Set it to compact alone.');
  }
  if (limit < LEAST_MESSAGE_BYTES)
    throw unfit(name, `max.message.bytes=${limit}`, `Raise it to ${LEAST_MESSAGE_BYTES} or more.`);
  if (link.partitionCount(name) < SHAPE.partitions) throw unfit(name, 'one partition', 'Give it two.');
  if (Object.entries(LARGE_SEGMENT).every(([setting, most]) => Number(settings[setting]) > most)) {
    const what = `The checkpoint topic '${name}' is seldom compacted, so starts and takeovers will get slow.`;
    const advice = 'Lower its segment.ms to an hour or less, or its segment.bytes to 64 MiB or less.';
    logger.warn({ code: 'KAFKA_CHECKPOINT_SLOW' }, `KAFKA_CHECKPOINT_SLOW: ${what} ${advice}`);
  }
  const destination = new Destination(name, PLAIN);
  // Some room is left, since a broker that compresses random bytes makes them longer.
  destination.batchBytes = Math.min(destination.batchBytes, limit - 8192);
  const logOf = (partition: number): PartitionLog => new PartitionLog(link, destination, partition);
  return { name, link, index: logOf(INDEX_PARTITION), data: logOf(DATA_PARTITION) };
}

function unfit(name: string, fault: string, fix: string): MillraceError {
  return new MillraceError('KAFKA_CHECKPOINT_TOPIC_UNFIT', `The checkpoint topic '${name}' has ${fault}.`, { fix });
}
