import type { TopicPartition } from '../record.js';
import { int16, int32, Reader, string } from './wire.js';

// What the members of a group of type 'consumer' say to each other. Version 0 is written. Later versions only add
// fields at the end, so any is read.

const VERSION = int16(0);
const NO_USER_DATA = int32(-1);

/** The topics that a member wants. */
export function encodeSubscription(topics: readonly string[]): Buffer {
  return Buffer.concat([VERSION, int32(topics.length), ...topics.map(string), NO_USER_DATA]);
}

/** Undoes {@link encodeSubscription}. */
export function parseSubscription(bytes: Buffer): string[] {
  const reader = new Reader(bytes);
  reader.int16(); // version
  return reader.repeat(reader.int32(), () => reader.bytes(reader.int16()).toString());
}

/** The partitions that the leader gives a member. */
export function encodeAssignment(partitions: readonly TopicPartition[]): Buffer {
  const topics = [...new Set(partitions.map(({ topic }) => topic))].map((topic) => {
    const own = partitions.filter((place) => place.topic === topic).map(({ partition }) => int32(partition));
    return Buffer.concat([string(topic), int32(own.length), ...own]);
  });
  return Buffer.concat([VERSION, int32(topics.length), ...topics, NO_USER_DATA]);
}

/** Undoes {@link encodeAssignment}. A member that the leader left out gets no bytes at all. */
export function parseAssignment(bytes: Buffer): TopicPartition[] {
  if (bytes.length === 0) return [];
  const reader = new Reader(bytes);
  reader.int16(); // version
  const topics = reader.repeat(reader.int32(), () => {
    const topic = reader.bytes(reader.int16()).toString();
    return reader.repeat(reader.int32(), () => ({ topic, partition: reader.int32() }));
  });
  return topics.flat();
}
