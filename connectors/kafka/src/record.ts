/** A header that appears more than once has an array of its values, in order. */
export type KafkaHeaders = Record<string, Buffer | null | (Buffer | null)[] | undefined>;

/** One Kafka message. */
export interface KafkaRecord<Key = string, Value = string> {
  topic: string;
  partition: number;
  offset: bigint;
  /** Milliseconds since 1970: the producer's or the broker's, as the topic is set. */
  timestamp: number;
  key: Key | null;
  /** Null for a tombstone, whatever the decoder. On a topic that has them, say so in the type: `json<Order | null>()`. */
  value: Value;
  headers: KafkaHeaders;
}

/** The offsets `[from, until)` of one partition. They are strings, since an offset may not fit a JSON number. */
export interface OffsetRange {
  readonly topic: string;
  /** Absent on brokers before 2.8. */
  readonly topicId?: string;
  readonly partition: number;
  readonly from: string;
  readonly until: string;
}

export function placeOf({ topic, partition }: { topic: string; partition: number }, offset?: bigint | string): string {
  return `topic ${topic}, partition ${partition}${offset === undefined ? '' : `, offset ${offset}`}`;
}
