/** A header that appears more than once has an array of its values, in order. */
export type KafkaHeaders = Record<string, Buffer | null | (Buffer | null)[] | undefined>;

/** One Kafka message. */
export interface KafkaRecord<Key = string, Value = string> {
  topic: string;
  partition: number;
  offset: bigint;
  /** Milliseconds since 1970: the producer's or the broker's, as the topic is set. */
  timestamp: number;
  /** Whose `timestamp` is: the producer's or the broker's. Only with the option `includeTimestampType`. */
  timestampType?: 'CreateTime' | 'LogAppendTime';
  key: Key | null;
  /** Null for a tombstone, whatever the decoder. On a topic that has them, say so in the type: `json<Order | null>()`. */
  value: Value;
  headers: KafkaHeaders;
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** The offsets `[from, until)` of one partition. They are strings, since an offset may not fit a JSON number. */
export interface OffsetRange extends TopicPartition {
  /** Absent on brokers before 2.8. */
  readonly topicId?: string;
  /** The leader epoch in which the log was seen to reach `until`. Absent on brokers before 2.8. */
  readonly epoch?: number;
  readonly from: string;
  readonly until: string;
}

/** For maps of partitions. A topic's name has no space. */
export function keyOf({ topic, partition }: TopicPartition): string {
  return `${topic} ${partition}`;
}

/** For messages. */
export function placeOf({ topic, partition }: TopicPartition, offset?: bigint): string {
  return `topic ${topic}, partition ${partition}${offset === undefined ? '' : `, offset ${offset}`}`;
}
