import type { TopicPartition } from '../record.js';

/** Stored in checkpoints. Fields may be added, but none may change its meaning. */
export interface Position {
  /** A topic that is no longer read stays, so that it carries on if it is listed again. */
  readonly topics: readonly TopicPosition[];
  /** The fraction of a record that `maxRatePerPartition` has left for the next batch. */
  readonly carry?: number;
}

export interface TopicPosition {
  readonly name: string;
  readonly id?: string;
  /** The next offset to read, by partition. One that has none is read from its beginning. */
  readonly offsets: readonly (string | null)[];
  /** The leader epoch in which each log was seen to reach that offset. */
  readonly epochs?: readonly (number | null)[];
  /** A topic that matched the pattern, and whose deletion has been reported. */
  readonly deleted?: true;
}

/** How far one partition has come. */
export interface Progress extends TopicPartition {
  readonly topicId: string | undefined;
  readonly offset: bigint;
  readonly epoch: number | undefined;
}

/** Partitions that are not named keep what they had: a broker that is out of date may list too few. */
export function advance(saved: readonly TopicPosition[], progress: readonly Progress[]): TopicPosition[] {
  const old = new Map(saved.map((topic) => [topic.name, topic]));
  const read = new Map<string, { name: string; id?: string; offsets: (string | null)[]; epochs: (number | null)[] }>();
  for (const { topic: name, topicId, partition, offset, epoch } of progress) {
    if (!read.has(name)) {
      const { id, offsets = [], epochs = [] } = old.get(name) ?? {};
      read.set(name, { name, id: topicId ?? id, offsets: [...offsets], epochs: [...epochs] });
    }
    const { offsets, epochs } = read.get(name)!;
    offsets[partition] = String(offset);
    // An earlier epoch may have ended before this offset, which would later pass for a truncation.
    epochs[partition] = epoch ?? null;
  }
  const advanced = [...read.values()].map(({ offsets, epochs, ...topic }) => ({
    ...topic,
    offsets: withoutHoles(offsets),
    ...(epochs.some((epoch) => epoch !== null) && { epochs: withoutHoles(epochs) }),
  }));
  return [...advanced, ...saved.filter(({ name }) => !read.has(name))];
}

function withoutHoles<Item>(items: readonly Item[]): (Item | null)[] {
  return Array.from(items, (item) => item ?? null);
}

export function isReplaced(savedId: string | undefined, currentId: string | undefined): boolean {
  return savedId !== undefined && currentId !== undefined && savedId !== currentId;
}

/** For messages: where reading had come to. */
export function describeUnread({ offsets }: TopicPosition): string {
  const places = offsets.flatMap((offset, partition) =>
    offset === null ? [] : `partition ${partition} from offset ${offset}`,
  );
  return places.slice(0, 10).join(', ') + (places.length > 10 ? `, and ${places.length - 10} more partitions` : '');
}
