import { int16, int32, int8, Reader, string, type Request } from './wire.js';

const CREATE_TOPICS = { apiKey: 19, apiVersion: 3, apiName: 'CreateTopics' };
const DESCRIBE_CONFIGS = { apiKey: 32, apiVersion: 1, apiName: 'DescribeConfigs' };

const TOPIC_RESOURCE = 2;
const TIMEOUT_MS = 20_000;

/** A topic's configuration, by Kafka's names. */
export type TopicSettings = Readonly<Record<string, string>>;

function text(reader: Reader): string {
  return reader.bytes(reader.int16()).toString();
}

/** Under ZooKeeper, only the controller accepts it. */
export function createTopicRequest(topic: string, replicas: number, settings: TopicSettings, partitions = 1): Request {
  const entries = Object.entries(settings);
  const [noAssignments, notOnlyValidate] = [int32(0), int8(0)];
  const wanted = [string(topic), int32(partitions), int16(replicas), noAssignments, int32(entries.length)];
  const body = [int32(1), ...wanted, ...entries.flat().map(string), int32(TIMEOUT_MS), notOnlyValidate];
  return { ...CREATE_TOPICS, body: Buffer.concat(body) };
}

/** The answer for the one topic. */
export function parseCreateTopic(reply: Buffer): { errorCode: number; message: string } {
  const reader = new Reader(reply);
  reader.bytes(8); // throttle time, topic count
  text(reader); // topic
  return { errorCode: reader.int16(), message: text(reader) };
}

/** Asks for the named settings of one topic, defaults included. */
export function topicSettingsRequest(topic: string, names: readonly string[]): Request {
  const noSynonyms = int8(0);
  const body = [int32(1), int8(TOPIC_RESOURCE), string(topic), int32(names.length), ...names.map(string), noSynonyms];
  return { ...DESCRIBE_CONFIGS, body: Buffer.concat(body) };
}

/** The settings are empty unless the code is 0. */
export function parseTopicSettings(reply: Buffer): { errorCode: number; settings: TopicSettings } {
  const reader = new Reader(reply);
  reader.bytes(8); // throttle time, resource count
  const errorCode = reader.int16();
  text(reader); // message
  reader.bytes(1); // resource type
  text(reader); // topic
  const entries = reader.repeat(reader.int32(), () => {
    const entry = [text(reader), text(reader)] as const;
    reader.bytes(3); // read only, source, sensitive
    reader.repeat(reader.int32(), () => [text(reader), text(reader), reader.bytes(1)]); // synonyms
    return entry;
  });
  return { errorCode, settings: Object.fromEntries(entries) };
}
