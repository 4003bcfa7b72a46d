import { MillraceError, type Logger } from '@millrace/core';
import { createTopicRequest, parseCreateTopic, type TopicSettings } from '../protocol/topic-settings.js';
import { CODE, nameOfCode } from './codes.js';
import { describeTopic } from './destination.js';
import type { Link } from './link.js';
import type { Settings } from './options.js';
import { hasCode, notAllowed, refusal } from './refusals.js';

const REQUIRED: TopicSettings = { 'cleanup.policy': 'compact' };

/**
 * A start reads the whole topic, so it is kept small. The newest segment is never compacted, and each transaction's
 * control record stays for delete.retention.ms: at their defaults these are a gigabyte and a day.
 */
const PREFERRED: TopicSettings = {
  ...REQUIRED,
  'segment.bytes': `${4 * 1024 * 1024}`,
  'delete.retention.ms': `${60 * 60 * 1000}`,
  'min.cleanable.dirty.ratio': '0.1',
  'unclean.leader.election.enable': 'false',
};

const SETTLED: readonly number[] = [CODE.NONE, CODE.TOPIC_ALREADY_EXISTS, CODE.REQUEST_TIMED_OUT];
const SETTINGS_REFUSED: readonly number[] = [CODE.POLICY_VIOLATION, CODE.INVALID_CONFIG];
/** What to do when a topic's settings cannot be read, by the reason. */
const UNCHECKED: Record<number, string | undefined> = {
  [CODE.TOPIC_AUTHORIZATION_FAILED]: 'Grant this user DescribeConfigs on that topic.',
  [CODE.UNSUPPORTED_VERSION]: 'This cluster has no DescribeConfigs, so check that yourself.',
};

/** Creates the ledger topic if it is missing, and checks that it cannot lose a marker to retention. */
export async function prepareLedgerTopic(link: Link, settings: Settings, logger: Logger): Promise<void> {
  const topic = settings.ledgerTopic;
  if (!(await exists(link, topic))) {
    await create(link, settings, logger);
    await link.patiently([CODE.LEADER_NOT_AVAILABLE], async () => {
      const isLed = await exists(link, topic).catch((error: unknown) => {
        if (hasCode(error, 'KAFKA_REQUEST_FAILED') && error.retryable) return false;
        throw error;
      });
      return { errorCode: isLed ? CODE.NONE : CODE.LEADER_NOT_AVAILABLE };
    });
    await link.refresh(topic);
  }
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

async function exists(link: Link, topic: string): Promise<boolean> {
  try {
    await link.refresh(topic);
    return true;
  } catch (error) {
    if (hasCode(error, 'KAFKA_TOPIC_MISSING')) return false;
    if (!hasCode(error, 'KAFKA_NOT_ALLOWED')) throw error;
    throw notAllowed(
      `see the ledger topic '${topic}'`,
      'Read, Write, DescribeConfigs and, if it is missing, Create on that topic',
    );
  }
}

async function create(link: Link, { topic: known, ledgerTopic: topic }: Settings, logger: Logger): Promise<void> {
  const doing = `create the ledger topic '${topic}'`;
  const { controllerId } = await link.cluster.withBroker(
    'any',
    doing,
    (broker) => broker.metadata([known]) as Promise<{ controllerId: number }>,
  );
  // Three is tried first, and not the number of brokers that are up, since one may be down just now.
  let [replicas, isPlain] = [3, false];
  let answer: { errorCode: number; message: string };
  for (;;) {
    const settings = isPlain ? REQUIRED : { ...PREFERRED, ...(replicas === 3 && { 'min.insync.replicas': '2' }) };
    answer = await link.ask(controllerId, doing, createTopicRequest(topic, replicas, settings), parseCreateTopic);
    // Hosted clusters fix some settings. Either refusal may come first.
    if (SETTINGS_REFUSED.includes(answer.errorCode) && !isPlain) isPlain = true;
    else if (answer.errorCode === CODE.INVALID_REPLICATION_FACTOR && replicas > 1) replicas--;
    else break;
  }
  const { errorCode, message } = answer;
  if (errorCode === CODE.NONE)
    logger.info({ topic, replicas }, `Created the ledger topic '${topic}', with a replication factor of ${replicas}.`);
  if (SETTLED.includes(errorCode)) return;
  const byHand = 'with one partition and cleanup.policy=compact';
  if (errorCode === CODE.TOPIC_AUTHORIZATION_FAILED)
    throw notAllowed(doing, `Create on that topic, or have it created ${byHand}`);
  const { retryable } = refusal(errorCode, doing, { topic });
  const what = `Kafka failed to ${doing}: ${nameOfCode(errorCode)} (${message}).`;
  throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: `Create it yourself, ${byHand}.`, retryable });
}
