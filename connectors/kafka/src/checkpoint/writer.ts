import { randomBytes } from 'node:crypto';
import type { Transaction } from '../sink/transaction.js';
import { hasCode } from '../sink/refusals.js';
import { writeBlobs } from './blobs.js';
import { chunkKeysOf, decodeEntry, encodeEntry, encodeSeat, ENTRY, SEAT, transactionalIdOf, WRITER } from './format.js';
import type { IndexReader } from './index-reader.js';
import type { Line } from './index-view.js';
import type { Pair } from './partition-log.js';
import { takeId, transact, type TimedProducer } from './producers.js';
import type { Topic } from './topic.js';

/** By key: the new value, or undefined to remove it. */
export type Changes = ReadonlyMap<string, Uint8Array | undefined>;

/** This connection's number among the writers of an epoch. Numbers, and so transactional ids, are used again in the next. */
interface Seat {
  readonly epoch: number;
  readonly number: number;
  producer?: TimedProducer;
}

/** Makes one connection's changes, a transaction at a time. */
export class Writer {
  private seat: Seat | undefined;

  constructor(
    private readonly reader: IndexReader,
    private readonly pipeline: string,
  ) {}

  /** Resolves once every connection can see them. Never call it twice at once. */
  async apply(topic: Topic, epoch: number, changes: Changes): Promise<void> {
    const { reader } = this;
    if (reader.claim?.epoch !== epoch || this.changeNothing(changes)) {
      await reader.sync(topic);
      reader.check(topic, epoch);
      if (this.changeNothing(changes)) return;
    }
    const seat = this.seat?.epoch === epoch ? this.seat : (this.seat = await this.takeSeat(topic, epoch));
    const id = transactionalIdOf(this.pipeline, seat.number);
    const producer = seat.producer ?? (await takeId(topic, id, () => this.checkEpoch(topic, epoch)));
    seat.producer = undefined;
    const offset = await transact(topic, producer, (transaction) => this.fill(topic, transaction, seat, changes));
    seat.producer = producer;
    await reader.awaitDecision(topic, offset);
  }

  /** Gives the offset of a record in the index. */
  private async fill(topic: Topic, transaction: Transaction, seat: Seat, changes: Changes): Promise<bigint> {
    const { index, data } = topic;
    await transaction.include([index.place, data.place]);
    const known = this.versionsOf(changes);
    const written = [...changes].filter((change): change is [string, Uint8Array] => change[1] !== undefined);
    const entries = await writeBlobs(
      data,
      transaction,
      tombstonesFor(known, topic),
      written.map(([, value]) => value),
    );
    const texts = new Map(written.map(([key], at) => [key, encodeEntry(entries[at]!)]));
    const lines = [...changes.keys()].map((key): Pair => [ENTRY + key, texts.get(key) ?? null]);
    const offsets = await index.append([...lines, [WRITER + seat.number, null]], transaction);

    // From here on a claim would find this transaction and end it. An earlier claim is found now.
    await this.checkEpoch(topic, seat.epoch, offsets.at(-1)! + 1n);
    const own = new Map(lines.map(([key], at) => [key, offsets[at]!]));
    const buried = new Set(known.map(({ offset }) => offset));
    const news = this.versionsOf(changes).filter(({ key, offset }) => offset < own.get(key)! && !buried.has(offset));
    await data.append(tombstonesFor(news, topic), transaction);
    return offsets.at(-1)!;
  }

  private async takeSeat(topic: Topic, epoch: number): Promise<Seat> {
    const text = encodeSeat(epoch);
    const [own] = await topic.index.append([[SEAT + randomBytes(12).toString('hex'), text]]);
    await this.checkEpoch(topic, epoch, own! + 1n);
    const earlier = this.reader.view.startingWith(SEAT).filter((seat) => seat.text === text && seat.offset < own!);
    return { epoch, number: earlier.length };
  }

  private async checkEpoch(topic: Topic, epoch: number, least?: bigint): Promise<void> {
    await this.reader.catchUp(topic, least);
    this.reader.check(topic, epoch);
  }

  private changeNothing(changes: Changes): boolean {
    return [...changes.values()].every((value) => value === undefined) && this.versionsOf(changes).length === 0;
  }

  /** The entries that these keys have, or would have if an open transaction committed. */
  private versionsOf(changes: Changes): Line[] {
    const { view } = this.reader;
    const keys = new Set([...changes.keys()].map((key) => ENTRY + key));
    const undecided = view.undecided.filter(({ key, text }) => text !== null && keys.has(key));
    return [...[...keys].flatMap((key) => view.get(key) ?? []), ...undecided];
  }
}

/** For the chunks of those entries. A damaged entry names none, and can still be replaced. */
function tombstonesFor(lines: readonly Line[], { name }: Topic): Pair[] {
  return lines.flatMap(({ key, text }) => {
    try {
      return chunkKeysOf(decodeEntry(text!, name, key)).map((chunk): Pair => [chunk, null]);
    } catch (error) {
      if (hasCode(error, 'CHECKPOINT_CORRUPT')) return [];
      throw error;
    }
  });
}
