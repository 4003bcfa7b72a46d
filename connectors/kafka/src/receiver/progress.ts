import { MillraceError } from '@millrace/core';
import type { MemberIdentity } from '../protocol/membership.js';
import { keyOf, type TopicPartition } from '../record.js';

/** Stored with every block of the log, and permanent. */
export interface Position {
  readonly version: 1;
  /** Who was reading, so that a process that follows a crash can commit and leave in its name. */
  readonly member?: MemberIdentity;
  readonly topics: readonly {
    readonly name: string;
    readonly id?: string;
    readonly partitions: readonly (readonly [partition: number, offset: string, claim?: string])[];
  }[];
}

/** How far one partition has been stored. */
export interface Bookmark extends TopicPartition {
  /** Absent on brokers before 2.8. */
  readonly topicId?: string;
  /** The next offset to read. */
  readonly offset: bigint;
  /**
   * A random name for one unbroken spell of reading the partition, which goes into every commit. While the group's offset
   * bears it, nobody else has committed since. Absent until the partition is first assigned.
   */
  readonly claim?: string;
}

/** A position, in a form to work with. It never changes. */
export class Progress {
  private constructor(
    readonly member: MemberIdentity | undefined,
    private readonly byPartition: ReadonlyMap<string, Bookmark>,
  ) {}

  static of(position: Position | undefined): Progress {
    if (position !== undefined && position.version !== 1) throw newerFormat('position', position.version);
    const bookmarks = (position?.topics ?? []).flatMap(({ name: topic, id: topicId, partitions }) =>
      partitions.map(([partition, offset, claim]) => ({ topic, topicId, partition, offset: BigInt(offset), claim })),
    );
    return new Progress(position?.member, new Map()).with(bookmarks);
  }

  get bookmarks(): Bookmark[] {
    return [...this.byPartition.values()];
  }

  get position(): Position {
    const topics = new Map<string, { name: string; id?: string; partitions: [number, string, string?][] }>();
    for (const { topic, topicId, partition, offset, claim } of this.byPartition.values()) {
      const own = topics.get(topic) ?? { name: topic, partitions: [] };
      if (topicId !== undefined) own.id = topicId;
      own.partitions.push(claim === undefined ? [partition, String(offset)] : [partition, String(offset), claim]);
      topics.set(topic, own);
    }
    return { version: 1, ...(this.member && { member: this.member }), topics: [...topics.values()] };
  }

  at(place: TopicPartition): Bookmark | undefined {
    return this.byPartition.get(keyOf(place));
  }

  with(bookmarks: readonly Bookmark[]): Progress {
    return new Progress(
      this.member,
      new Map([...this.byPartition, ...bookmarks.map((own) => [keyOf(own), own] as const)]),
    );
  }

  without(topic: string): Progress {
    return new Progress(this.member, new Map([...this.byPartition].filter(([, own]) => own.topic !== topic)));
  }

  readBy({ memberId, generation }: MemberIdentity): Progress {
    return new Progress({ memberId, generation }, this.byPartition);
  }
}

/** The metadata that is committed with an offset. Permanent, since the group keeps it. */
export function markOf({ claim, topicId }: Bookmark): string {
  return `millrace/1 ${claim} ${topicId ?? '-'}`;
}

/** Gives neither part for an offset that another client, or a reset, has committed. */
export function parseMark(metadata: string | undefined): { claim?: string; topicId?: string } {
  const [, claim, topicId] = /^millrace\/1 (\S+) (\S+)$/.exec(metadata ?? '') ?? [];
  return { claim, topicId: topicId === '-' ? undefined : topicId };
}

/** For something in the log that a later release wrote. */
export function newerFormat(what: string, version: unknown): MillraceError {
  const found = `The Kafka receiver's log holds a ${what} in format ${String(version)}, and this release reads format 1.`;
  return new MillraceError('KAFKA_RECEIVER_FORMAT', found, {
    fix: 'Use the release of @millrace/kafka that wrote it.',
  });
}
