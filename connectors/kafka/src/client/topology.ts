import type { PartitionMetadata, TopicMetadata } from '../protocol/metadata.js';
import type { TopicPartition } from '../record.js';

/** What is known of topics and their leaders. Brokers hear of a change at different times, so the newest word is kept. */
export class Topology {
  private readonly topics = new Map<string, TopicMetadata>();

  learn(topic: TopicMetadata): void {
    const known = this.topics.get(topic.name);
    if (topic.errorCode !== 0) return void this.topics.delete(topic.name);
    const partitions: PartitionMetadata[] = [];
    for (const own of topic.partitions) partitions[own.partition] = own;
    if (topic.id !== undefined && known?.id === topic.id) {
      known.partitions.forEach((old, index) => {
        const told = partitions[index];
        if (told === undefined || (told.epoch ?? -1) < (old.epoch ?? -1)) partitions[index] = old;
      });
    }
    this.topics.set(topic.name, { ...topic, partitions });
  }

  /** Takes a listing of the whole cluster, which tells of a deleted topic only by leaving it out. */
  learnAll(topics: readonly TopicMetadata[]): void {
    const listed = new Set(topics.map(({ name }) => name));
    for (const name of this.topics.keys()) if (!listed.has(name)) this.topics.delete(name);
    for (const topic of topics) this.learn(topic);
  }

  /** Whether a broker's word is just what is known. */
  agreesWith({ name, errorCode, id, partitions }: TopicMetadata): boolean {
    const known = this.topics.get(name);
    if (known === undefined || errorCode !== 0) return known === undefined && errorCode !== 0;
    return id === known.id && JSON.stringify(partitions) === JSON.stringify(known.partitions);
  }

  idOf(topic: string): string | undefined {
    return this.topics.get(topic)?.id;
  }

  partitionsOf(topic: string): TopicPartition[] {
    return this.topics.get(topic)?.partitions.flatMap(({ partition }) => ({ topic, partition })) ?? [];
  }

  find({ topic, partition }: TopicPartition): PartitionMetadata | undefined {
    return this.topics.get(topic)?.partitions[partition];
  }
}
