import { compactString, int32, Reader, string, unsignedVarint, type Request } from './wire.js';

/** The first version that has topic ids (Kafka 2.8). kafkajs stops at 6, and fails a whole reply for one partition. */
export const METADATA_WITH_IDS = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };
/** Versions 7 and 8 have leader epochs, but brokers of that age can report wrong ones (KAFKA-9212). */
const OLD_METADATA = { ...METADATA_WITH_IDS, apiVersion: 4 };

const NO_TAGS = Buffer.of(0);
const NO_ID = Buffer.alloc(16);

export interface PartitionMetadata {
  readonly partition: number;
  /** -1 if it has none. */
  readonly leader: number;
  /** Grows with each change of leader. Absent before Kafka 2.8. */
  readonly epoch: number | undefined;
}

export interface TopicMetadata {
  readonly errorCode: number;
  readonly name: string;
  /** As Kafka's own tools print it. Absent before Kafka 2.8. */
  readonly id: string | undefined;
  readonly internal: boolean;
  readonly partitions: readonly PartitionMetadata[];
}

export interface Metadata {
  readonly brokers: readonly { readonly nodeId: number; readonly host: string; readonly port: number }[];
  readonly controllerId: number;
  readonly topics: readonly TopicMetadata[];
}

/** Never creates a topic. */
export function metadataRequest(topics: readonly string[] | 'all', withIds: boolean): Request {
  const [count, names] = topics === 'all' ? [-1, []] : [topics.length, topics];
  if (!withIds) return { ...OLD_METADATA, body: Buffer.concat([int32(count), ...names.map(string), Buffer.of(0)]) };
  const wanted = names.flatMap((topic) => [NO_ID, compactString(topic), NO_TAGS]);
  const createNothingAndListNoRights = Buffer.alloc(3);
  // kafkajs writes the old request header, which lacks the tags that flexible versions end it with.
  const body = Buffer.concat([NO_TAGS, unsignedVarint(count + 1), ...wanted, createNothingAndListNoRights, NO_TAGS]);
  return { ...METADATA_WITH_IDS, body };
}

export function parseMetadata(reply: Buffer, withIds: boolean): Metadata {
  const reader = new Reader(reply);
  const text = (): string => (withIds ? reader.compactString() : reader.bytes(reader.int16()).toString());
  const length = (): number => (withIds ? reader.unsignedVarint() - 1 : reader.int32());
  const structs = <T>(read: () => T): T[] =>
    reader.repeat(length(), () => {
      const struct = read();
      if (withIds) reader.skipTaggedFields();
      return struct;
    });

  const partition = (): PartitionMetadata => {
    reader.int16(); // an error code that says no more than the leader does
    const [partition, leader, epoch] = [reader.int32(), reader.int32(), withIds ? reader.int32() : -1];
    reader.repeat(withIds ? 3 : 2, () => reader.bytes(4 * length())); // replicas: all, in sync, offline
    return { partition, leader, epoch: epoch < 0 ? undefined : epoch };
  };
  const topic = (): TopicMetadata => {
    const [errorCode, name, id] = [reader.int16(), text(), withIds ? reader.bytes(16) : NO_ID];
    const internal = reader.bytes(1)[0] !== 0;
    const partitions = structs(partition).sort((a, b) => a.partition - b.partition);
    if (withIds) reader.int32(); // authorised operations
    return { errorCode, name, id: id.equals(NO_ID) ? undefined : id.toString('base64url'), internal, partitions };
  };

  if (withIds) reader.skipTaggedFields();
  reader.int32(); // throttle time
  const brokers = structs(() => {
    const broker = { nodeId: reader.int32(), host: text(), port: reader.int32() };
    text(); // rack
    return broker;
  });
  text(); // cluster id
  return { brokers, controllerId: reader.int32(), topics: structs(topic) };
}
