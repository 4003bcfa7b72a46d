import { MillraceError, type Logger } from '@millrace/core';
import { metadataRequest, parseMetadata } from '../protocol/metadata.js';
import { createTopicRequest, parseCreateTopic, type TopicSettings } from '../protocol/topic-settings.js';
import { CODE, nameOfCode } from './codes.js';
import type { Link } from './link.js';
import { hasCode, notAllowed, refusal } from './refusals.js';

/** A topic that Millrace makes for itself. */
export interface OwnTopic {
  readonly name: string;
  /** For messages, such as 'ledger topic'. */
  readonly role: string;
  readonly partitions: number;
  readonly required: TopicSettings;
  /** Left out on a cluster that refuses them. */
  readonly preferred: TopicSettings;
}

const SETTLED: readonly number[] = [CODE.NONE, CODE.TOPIC_ALREADY_EXISTS, CODE.REQUEST_TIMED_OUT];
const SETTINGS_REFUSED: readonly number[] = [CODE.POLICY_VIOLATION, CODE.INVALID_CONFIG];

/** If it does, the link now knows its leaders. */
export async function topicExists(link: Link, { name, role }: OwnTopic): Promise<boolean> {
  try {
    await link.refresh(name);
    return true;
  } catch (error) {
    if (hasCode(error, 'KAFKA_TOPIC_MISSING')) return false;
    if (!hasCode(error, 'KAFKA_NOT_ALLOWED')) throw error;
    throw notAllowed(
      `see the ${role} '${name}'`,
      'Read, Write, DescribeConfigs and, if it is missing, Create on that topic',
    );
  }
}

/** Creates the topic if it is missing. The link then knows its leaders. */
export async function ensureTopic(link: Link, topic: OwnTopic, logger: Logger): Promise<void> {
  if (await topicExists(link, topic)) return;
  await create(link, topic, logger);
  await link.patiently([CODE.LEADER_NOT_AVAILABLE], async () => {
    const isLed = await topicExists(link, topic).catch((error: unknown) => {
      if (hasCode(error, 'KAFKA_REQUEST_FAILED') && error.retryable) return false;
      throw error;
    });
    return { errorCode: isLed ? CODE.NONE : CODE.LEADER_NOT_AVAILABLE };
  });
  await link.refresh(topic.name);
}

async function create(link: Link, own: OwnTopic, logger: Logger): Promise<void> {
  const { name: topic, role, partitions, required, preferred } = own;
  const doing = `create the ${role} '${topic}'`;
  const { controllerId } = await link.ask('any', doing, metadataRequest([], false), (reply) =>
    parseMetadata(reply, false),
  );
  // Three is tried first, and not the number of brokers that are up, since one may be down just now.
  let [replicas, isPlain] = [3, false];
  let answer: { errorCode: number; message: string };
  for (;;) {
    const settings = isPlain
      ? required
      : { ...required, ...preferred, ...(replicas === 3 && { 'min.insync.replicas': '2' }) };
    const request = createTopicRequest(topic, replicas, settings, partitions);
    answer = await link.ask(controllerId, doing, request, parseCreateTopic);
    // Hosted clusters fix some settings. Either refusal may come first.
    if (SETTINGS_REFUSED.includes(answer.errorCode) && !isPlain) isPlain = true;
    else if (answer.errorCode === CODE.INVALID_REPLICATION_FACTOR && replicas > 1) replicas--;
    else break;
  }
  const { errorCode, message } = answer;
  if (errorCode === CODE.NONE)
    logger.info({ topic, replicas }, `Created the ${role} '${topic}', with a replication factor of ${replicas}.`);
  if (SETTLED.includes(errorCode)) return;
  const needs = Object.entries(required).map(([setting, value]) => ` and ${setting}=${value}`);
  const byHand = `with ${partitions === 1 ? 'one partition' : `${partitions} partitions`}${needs.join('')}`;
  if (errorCode === CODE.TOPIC_AUTHORIZATION_FAILED)
    throw notAllowed(doing, `Create on that topic, or have it created ${byHand}`);
  const { retryable } = refusal(errorCode, doing, { topic });
  const what = `Kafka failed to ${doing}: ${nameOfCode(errorCode)} (${message}).`;
  throw new MillraceError('KAFKA_REQUEST_FAILED', what, { fix: `Create it yourself, ${byHand}.`, retryable });
}
