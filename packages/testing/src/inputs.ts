import { MillraceError, type Source, type SourceConnection } from '@millrace/core';
import { copy } from './copy.js';
import { findByName, type Declared } from './names.js';
import { checkArgument } from './options.js';

/** Stands in for one source. Each tick takes one fed batch, whole, or an empty one if none is waiting. */
export interface TestInput<T> {
  /** Queues batches of one partition each. The records are copied. */
  feed(...batches: readonly (readonly T[])[]): void;
  /** Queues one batch that has these partitions. */
  feedPartitions(...partitions: readonly (readonly T[])[]): void;
}

/** The numbers of the batches that one input has been fed. It outlives a crash, as a topic does. */
interface Feed {
  declared: Declared;
  readonly batches: number[];
}

interface Slot extends Declared {
  feed?: Feed;
}

type Split = [batch: number, partition: number];

/** How a restored program's source is recognised, surest first. */
const LIKENESSES: ((now: Declared, old: Declared) => boolean)[] = [
  (now, old) => now.id !== undefined && now.id === old.id,
  (now, old) => now.description === old.description && (now.id === undefined || old.id === undefined),
];

/** The stand-ins for a program's sources, and all that they have been fed. */
export class Inputs {
  /** Numbered across all inputs, so that a saved split means the same records to any later program. */
  private readonly fed: (readonly (readonly unknown[])[])[] = [];
  private readonly feeds: Feed[] = [];
  private slots: Slot[] = [];
  private declaring: Slot[] = [];

  /** Call it before a program is built. */
  beginProgram(): void {
    this.declaring = [];
  }

  standIn(source: Source<unknown>, id: string | undefined): Source<unknown> {
    const { kind, description } = source;
    if (kind === 'queue') return source;
    const slot: Slot = { id, kind, description };
    this.declaring.push(slot);
    return { kind, description, open: () => Promise.resolve(this.connect(slot)) };
  }

  /** Call it once the program is built: gives each source the feed of the one that it succeeds, or a new one. */
  matchFeeds(): void {
    const free = new Set(this.feeds);
    const unmatched = (): Slot[] => this.declaring.filter(({ feed }) => feed === undefined);
    const isOnlyChange = (now: Declared, old: Declared): boolean =>
      old.id === undefined &&
      this.slots.some(({ feed }) => feed?.declared === old) &&
      unmatched().filter(({ kind }) => kind === now.kind).length === 1;
    for (const alike of [...LIKENESSES, isOnlyChange]) {
      for (const slot of unmatched()) {
        slot.feed = [...free].find(({ declared }) => declared.kind === slot.kind && alike(slot, declared));
        if (slot.feed !== undefined) free.delete(slot.feed);
      }
    }
    for (const slot of unmatched()) slot.feed = { declared: slot, batches: [] };
  }

  /** Call it once the program has started. One that was refused changes nothing. */
  adoptProgram(): void {
    this.slots = this.declaring;
    for (const slot of this.slots) {
      slot.feed!.declared = slot;
      if (!this.feeds.includes(slot.feed!)) this.feeds.push(slot.feed!);
    }
  }

  find(name: string | undefined): TestInput<unknown> {
    const feed = findByName('input', this.slots, name).feed!;
    return {
      feed: (...batches) => {
        checkArgument('feed()', batches.every(Array.isArray), "an array of records for each batch: feed(['a', 'b'])");
        for (const batch of batches) this.add(feed, [batch]);
      },
      feedPartitions: (...partitions) => {
        checkArgument('feedPartitions()', partitions.every(Array.isArray), 'an array of records for each partition');
        this.add(feed, partitions);
      },
    };
  }

  private add(feed: Feed, partitions: readonly (readonly unknown[])[]): void {
    if (!this.slots.some((slot) => slot.feed === feed)) {
      const { kind, description } = feed.declared;
      throw new MillraceError('TEST_NAME_UNKNOWN', `The restored program does not read ${kind} (${description}).`, {
        fix: 'Call input() again for one that it does read.',
      });
    }
    feed.batches.push(this.fed.push(partitions.map(copyEach)) - 1);
  }

  /** A position is the number after the last batch taken. */
  private connect(slot: Slot): SourceConnection<unknown, number, Split> {
    const { fed } = this;
    return {
      firstPosition: () => Promise.resolve(0),
      // It ignores the limit and owns to no records, so that neither backpressure nor a rate holds any back.
      plan(position) {
        const batch = slot.feed!.batches.find((number) => number >= position);
        if (batch === undefined) return Promise.resolve({ splits: [], position, records: 0, caughtUp: true });
        const splits = fed[batch]!.map((_, partition): Split => [batch, partition]);
        return Promise.resolve({ splits, position: batch + 1, records: 0, caughtUp: true });
      },
      // eslint-disable-next-line @typescript-eslint/require-await
      async *read([batch, partition]) {
        yield copyEach(fed[batch]![partition]!);
      },
      locate: ([batch, partition], index) =>
        `index ${index}${fed[batch]!.length > 1 ? ` of partition ${partition}` : ''} of fed batch ` +
        `${slot.feed!.batches.indexOf(batch) + 1} of '${slot.id ?? slot.kind}'`,
      close: () => Promise.resolve(),
    };
  }
}

/** One at a time, since a real source gives two objects for a record that was sent twice. */
function copyEach(records: readonly unknown[]): unknown[] {
  return Array.from(records, (record) => copy(record));
}
