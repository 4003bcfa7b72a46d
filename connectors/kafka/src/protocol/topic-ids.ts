import { compactString, Reader, unsignedVarint, type Request } from './wire.js';

/** The first version of Metadata that has topic ids. kafkajs stops at 6. */
export const METADATA_WITH_IDS = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };

const NO_TAGS = Buffer.of(0);
const NO_ID = Buffer.alloc(16);

export function topicIdsRequest(topics: readonly string[]): Request {
  const wanted = topics.flatMap((topic) => [NO_ID, compactString(topic), NO_TAGS]);
  const createNothingAndListNoRights = Buffer.alloc(3);
  // kafkajs writes the old request header, which lacks the tags that flexible versions end it with.
  const body = Buffer.concat([
    NO_TAGS,
    unsignedVarint(topics.length + 1),
    ...wanted,
    createNothingAndListNoRights,
    NO_TAGS,
  ]);
  return { ...METADATA_WITH_IDS, body };
}

/** The ids, as Kafka's own tools print them, of the topics that have one. */
export function parseTopicIds(reply: Buffer): Map<string, string> {
  const reader = new Reader(reply);
  reader.skipTaggedFields();
  reader.int32(); // throttle time
  reader.compactArray(() => {
    reader.int32(); // broker id
    reader.compactString(); // host
    reader.int32(); // port
    reader.compactString(); // rack
    reader.skipTaggedFields();
  });
  reader.compactString(); // cluster id
  reader.int32(); // controller id
  const ids = new Map<string, string>();
  reader.compactArray(() => {
    const errorCode = reader.int16();
    const topic = reader.compactString();
    const id = reader.bytes(16);
    if (errorCode === 0 && !id.equals(NO_ID)) ids.set(topic, id.toString('base64url'));
    reader.bytes(1); // is internal
    reader.compactArray(() => {
      reader.bytes(14); // error, partition, leader, leader epoch
      reader.repeat(3, () => reader.compactArray(() => reader.int32())); // replicas: all, in sync, offline
      reader.skipTaggedFields();
    });
    reader.int32(); // authorised operations
    reader.skipTaggedFields();
  });
  return ids;
}
