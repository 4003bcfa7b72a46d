import { setTimeout as sleep } from 'node:timers/promises';
import { refusal } from '../client/errors.js';
import { createErrorFromCode } from '../client/kafkajs-internals.js';
import { decodeBatches } from '../log/decode-batches.js';
import { splitBatches } from '../log/record-batch.js';
import { RAW } from '../log/record-cursor.js';
import { committedFetchRequest, parseFetch, type Fetched } from '../protocol/fetch.js';
import { placeOf, type TopicPartition } from '../record.js';
import { CODE } from '../sink/codes.js';
import type { Link } from '../sink/link.js';
import { Incoming } from './incoming.js';
import { LeaderLine } from './leader-line.js';
import { parsePieceKey, type Kind } from './pieces.js';
import { framesLost, type Route } from './route.js';
import { weightOf, type Arrival } from './sides.js';
import { Trimmer } from './trimmer.js';

const FETCH = { waitMs: 5000, replyBytes: 4 * 1024 * 1024, partitionBytes: 4 * 1024 * 1024 };
/** Nothing is fetched while this much waits for the engine's thread. The rest waits in Kafka. */
const UNREAD_BYTES = 8 * 1024 * 1024;
const LONG_SILENCE_MS = 60_000;

interface InboxHooks {
  deliver(arrivals: readonly Arrival[]): void;
  /** A frame that is not the engine's. Those before it have been delivered. */
  word(from: number, kind: Exclude<Kind, 'data'>, text: string): void;
  /** The end of a stream may have been lost, which no gap would show. */
  doubt(): void;
  failed(error: unknown): void;
}

/** Reads a worker's partition with long polls, from where it ended when the term began. */
export class Inbox {
  /** The next to read. */
  offset: bigint;
  private readonly place: TopicPartition;
  private readonly line: LeaderLine;
  private readonly streams: Incoming[];
  private readonly trimmer: Trimmer | undefined;
  private arrivals: Arrival[] = [];
  private unread = 0;
  private resume: (() => void) | undefined;

  constructor(
    private readonly route: Route,
    private readonly hooks: InboxHooks,
  ) {
    const { worker, workers, topic } = route.seat;
    this.place = { topic: route.topic, partition: worker % topic.partitions };
    this.offset = BigInt(topic.start);
    this.line = new LeaderLine(route);
    this.streams = Array.from(
      { length: workers },
      (_, from) => new Incoming((kind, frame) => this.take(from, kind, frame)),
    );
    const isOnlyReader = this.place.partition + topic.partitions >= workers;
    this.trimmer = isOnlyReader ? new Trimmer(this.place) : undefined;
    this.read().catch((error: unknown) => hooks.failed(error));
  }

  private get isFull(): boolean {
    return this.unread >= UNREAD_BYTES;
  }

  delivered(weight: number): void {
    this.unread -= weight;
    if (!this.isFull) this.resume?.();
  }

  /** Where the partition ends now. */
  async end(): Promise<bigint> {
    const [end] = await this.line.insist((link) => link.cluster.offsets([this.place], 'end'));
    return end!;
  }

  private async read(): Promise<void> {
    for (let heardAt = performance.now(); ;) {
      if (this.isFull) await new Promise<void>((resolve) => (this.resume = resolve));
      let attempts = 0;
      // After an outage the doubt is raised at once, not at the end of a long poll.
      const attempt = (link: Link): ReturnType<Inbox['fetch']> => this.fetch(link, ++attempts > 1 ? 0 : FETCH.waitMs);
      const { records, throttleMs, link } = await this.line.insist(attempt, FETCH.waitMs);
      const isSilent = records.length === 0 && performance.now() - heardAt > LONG_SILENCE_MS;
      if (records.length > 0 || isSilent) heardAt = performance.now();
      if (attempts > 1 || isSilent) this.hooks.doubt();
      await this.unpack(records);
      this.trimmer?.trim(link);
      if (throttleMs > 0) await sleep(throttleMs, undefined, this.route);
    }
  }

  private async fetch(link: Link, waitMs: number): Promise<Fetched & { link: Link }> {
    const { place, offset } = this;
    const where = placeOf(place, offset);
    const request = committedFetchRequest([{ ...place, offset }], { ...FETCH, waitMs }, link.cluster.epochOf(place));
    const fetched = await link.ask(link.cluster.leaderOf(place), `read ${where}`, request, parseFetch);
    if (fetched.errorCode === CODE.OFFSET_OUT_OF_RANGE) throw framesLost(`Kafka no longer has ${where}`);
    if (fetched.errorCode === CODE.NONE) return { ...fetched, link };
    throw link.cluster.doubting(refusal(createErrorFromCode(fetched.errorCode), `read ${where}`));
  }

  private async unpack(records: Buffer): Promise<void> {
    const { term, worker } = this.route.seat;
    const { batches, next } = splitBatches(records, this.offset, 2n ** 63n - 1n);
    for await (const chunk of decodeBatches(batches, { ...this.place, ...RAW, from: this.offset, until: next })) {
      for (const { key, value, offset } of chunk) {
        const piece = parsePieceKey(key);
        if (piece?.term !== term || piece.to !== worker) continue;
        if (!this.streams[piece.from]!.add(piece.position, value))
          throw framesLost(`something from worker ${piece.from} is missing before ${placeOf(this.place, offset)}`);
        this.trimmer?.passed(offset, value.length);
      }
    }
    this.handOver();
    this.offset = next;
  }

  private take(from: number, kind: Kind, frame: Uint8Array): void {
    if (kind === 'data') {
      this.unread += weightOf(frame.length);
      this.arrivals.push([from, frame]);
    } else {
      this.handOver();
      this.hooks.word(from, kind, Buffer.from(frame).toString());
    }
  }

  private handOver(): void {
    if (this.arrivals.length > 0) this.hooks.deliver(this.arrivals);
    this.arrivals = [];
  }
}
