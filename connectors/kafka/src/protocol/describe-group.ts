import { compactString, Reader, unsignedVarint, type Request } from './wire.js';

/** For groups on the consumer protocol of Kafka 4, which DescribeGroups calls dead. */
export const CONSUMER_GROUP_DESCRIBE = { apiKey: 69, apiVersion: 0, apiName: 'ConsumerGroupDescribe' };

const NO_TAGS = Buffer.of(0);
const LIST_NO_RIGHTS = Buffer.of(0);

export function describeGroupRequest(groupId: string): Request {
  // kafkajs writes the old request header, which lacks the tags that flexible versions end it with.
  const body = Buffer.concat([NO_TAGS, unsignedVarint(2), compactString(groupId), LIST_NO_RIGHTS, NO_TAGS]);
  return { ...CONSUMER_GROUP_DESCRIBE, body };
}

/** A group that the broker refuses to describe, such as one that does not exist, is listed with none. */
export function parseMemberCount(reply: Buffer): number {
  const reader = new Reader(reply);
  reader.skipTaggedFields();
  reader.bytes(7); // throttle time, group count, error code
  reader.repeat(3, () => reader.compactString()); // error message, id, state
  reader.bytes(8); // group epoch, assignment epoch
  reader.compactString(); // assignor
  return reader.unsignedVarint() - 1;
}
