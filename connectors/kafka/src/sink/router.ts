import type { OutputId } from '@millrace/core';
import { isTopicName } from '../option-rules.js';
import { Unfit } from './message-encoder.js';
import type { Field, KafkaMessage } from './message.js';
import type { Settings } from './options.js';
import { partitionOfKey } from './partitioner.js';

/** A source's record says where it came from. To follow that would write it back to its own topic, without end. */
export function wasRead({ offset }: KafkaMessage<unknown, unknown>): boolean {
  return offset !== undefined;
}

/** The topic that a message goes to, not yet checked. */
export function topicOf(
  message: KafkaMessage<unknown, unknown>,
  settings: Settings,
  isInput: (topic: string) => boolean,
): unknown {
  if (typeof message !== 'object' || message === null) throw new Unfit('it is not an object such as { key, value }');
  const { topic } = message;
  return topic == null || (wasRead(message) && typeof topic === 'string' && isInput(topic)) ? settings.topic : topic;
}

/** Throws {@link Unfit} unless messages may go there. */
export function checkTopic(topic: unknown, { ledgerTopic }: Settings): asserts topic is string {
  if (!isTopicName(topic)) throw new Unfit("its topic is not a topic's name");
  if (topic === ledgerTopic) throw new Unfit('its topic is the ledger topic');
}

/** Chooses among one topic's partitions, for one partition of one batch. A replay makes the same choices. */
export class Router {
  private nextKeyless: number;

  constructor(
    id: OutputId,
    public partitions: number,
  ) {
    // So that batches of one record do not all begin at the same partition.
    this.nextKeyless = partitionOfKey(`${id.time} ${id.partition}`, partitions);
  }

  /** Whether the message names a partition that is not known to exist. */
  lacks(message: KafkaMessage<unknown, unknown>): boolean {
    return message.partition != null && !wasRead(message) && message.partition >= this.partitions;
  }

  partitionOf(message: KafkaMessage<unknown, unknown>, key: Field): number {
    const { partition } = message;
    if (partition == null || wasRead(message)) {
      return key === null ? this.nextKeyless++ % this.partitions : partitionOfKey(key, this.partitions);
    }
    if (Number.isInteger(partition) && partition >= 0 && partition < this.partitions) return partition;
    const given = typeof partition === 'number' ? partition : 'not a number';
    throw new Unfit(`its partition is ${given}, and the topic has 0 to ${this.partitions - 1}`);
  }
}
