import { MillraceError, type Logger } from '@millrace/core';
import type { TopicSettings } from '../protocol/topic-settings.js';
import { CODE } from './codes.js';
import { describeTopic } from './destination.js';
import type { Link } from './link.js';
import type { Settings } from './options.js';
import { ensureTopic } from './own-topic.js';
import { refusal } from './refusals.js';

const REQUIRED: TopicSettings = { 'cleanup.policy': 'compact' };

/**
 * A start reads the whole topic, so it is kept small. The newest segment is never compacted, and each transaction's
 * control record stays for delete.retention.ms: at their defaults these are a gigabyte and a day.
 */
const PREFERRED: TopicSettings = {
  'segment.bytes': `${4 * 1024 * 1024}`,
  'delete.retention.ms': `${60 * 60 * 1000}`,
  'min.cleanable.dirty.ratio': '0.1',
  'unclean.leader.election.enable': 'false',
};

/** What to do when a topic's settings cannot be read, by the reason. */
const UNCHECKED: Record<number, string | undefined> = {
  [CODE.TOPIC_AUTHORIZATION_FAILED]: 'Grant this user DescribeConfigs on that topic.',
  [CODE.UNSUPPORTED_VERSION]: 'This cluster has no DescribeConfigs, so check that yourself.',
};

/** Creates the ledger topic if it is missing, and checks that it cannot lose a marker to retention. */
export async function prepareLedgerTopic(link: Link, settings: Settings, logger: Logger): Promise<void> {
  const topic = settings.ledgerTopic;
  await ensureTopic(
    link,
    { name: topic, role: 'ledger topic', partitions: 1, required: REQUIRED, preferred: PREFERRED },
    logger,
  );
  const described = await link.patiently([CODE.UNKNOWN_TOPIC_OR_PARTITION], () => describeTopic(link, topic));
  const policy = described.settings['cleanup.policy'];
  const advice = UNCHECKED[described.errorCode];
  if (advice !== undefined) {
    const what = `The settings of the ledger topic '${topic}' cannot be read. It must have cleanup.policy=compact.`;
    logger.warn({ code: 'KAFKA_LEDGER_UNCHECKED' }, `KAFKA_LEDGER_UNCHECKED: ${what} ${advice}`);
  } else if (described.errorCode !== CODE.NONE) {
    throw refusal(described.errorCode, `describe the settings of ${topic}`, { topic });
  } else if (policy?.trim() !== 'compact') {
    const what = `The ledger topic '${topic}' has cleanup.policy=${policy}, so Kafka may delete the record of what has been written.`;
    const fix = "Set its cleanup.policy to compact alone, or name another topic in the option 'ledgerTopic'.";
    throw new MillraceError('KAFKA_LEDGER_NOT_COMPACTED', what, { fix });
  }
}
