import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy } from '../protocol/group-by.js';
import type { PartitionBatch } from '../protocol/produce.js';
import { CODE } from '../sink/codes.js';
import type { Link } from '../sink/link.js';
import { refusal } from '../sink/refusals.js';
import { LeaderLine } from './leader-line.js';
import { Outgoing } from './outgoing.js';
import { pieceBatch, type Kind } from './pieces.js';
import type { Route } from './route.js';

/** A little less than a topic takes by default. It is halved whenever a broker refuses a piece. */
const PIECE_BYTES = 960 * 1024;
const LEAST_PIECE_BYTES = 1024;
const ROUND_BYTES = 4 * 1024 * 1024;
/** The engine gives a close 5 s, and the member has still to leave. */
const STALLED_FLUSH_MS = 3000;
const TOO_LARGE: readonly number[] = [CODE.MESSAGE_TOO_LARGE, CODE.RECORD_LIST_TOO_LARGE];

interface Load extends PartitionBatch {
  readonly to: number;
  readonly length: number;
}

/** Writes a term's frames in rounds of one request to each broker. What is sent during a round goes in the next. */
export class Outbox {
  private readonly line: LeaderLine;
  private readonly streams: Outgoing[];
  /** The workers that something waits for. Those that have been served go to the back. */
  private readonly due = new Set<number>();
  private pieceBytes = PIECE_BYTES;
  private stall: NodeJS.Timeout | undefined;
  private writing: Promise<void> | undefined;

  constructor(
    private readonly route: Route,
    private readonly hooks: { sent(weight: number): void; failed(error: unknown): void },
  ) {
    this.line = new LeaderLine(route);
    this.streams = Array.from({ length: route.seat.workers }, () => new Outgoing());
    // A login may need the engine's thread, which is the less likely to be free the later it is.
    this.line.connect();
  }

  send(to: number, kind: Kind, frame: Uint8Array): void {
    this.streams[to]!.add(kind, frame);
    this.due.add(to);
    this.writing ??= this.write().catch((error: unknown) => this.hooks.failed(error));
  }

  /** Gives true once Kafka has everything, and false if it has stopped taking it. */
  async flush(): Promise<boolean> {
    await Promise.race([
      this.writing ?? Promise.resolve(),
      new Promise((resolve) => (this.stall = setTimeout(resolve, STALLED_FLUSH_MS))),
    ]);
    clearTimeout(this.stall);
    return this.due.size === 0;
  }

  private async write(): Promise<void> {
    // Frames that were sent together are still on their way through the port.
    await nextTurn();
    while (this.due.size > 0) await this.line.insist((link) => this.round(link));
    this.writing = undefined;
  }

  private async round(link: Link): Promise<void> {
    const byLeader = groupBy(await this.load(), (load) => link.cluster.leaderOf(load));
    const results = await Promise.allSettled([...byLeader].map(([leader, loads]) => this.produce(link, leader, loads)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  private async load(): Promise<Load[]> {
    const { topic, seat } = this.route;
    const loads = new Map<number, Load>();
    let room = ROUND_BYTES;
    for (const to of this.due) {
      const partition = to % seat.topic.partitions;
      if (loads.has(partition)) continue;
      const stream = this.streams[to]!;
      const piece = stream.peek(this.pieceBytes);
      const bytes = await pieceBatch({ term: seat.term, from: seat.worker, to, position: stream.position }, piece);
      loads.set(partition, { topic, partition, bytes, to, length: piece.length });
      if ((room -= bytes.length) <= 0) break;
    }
    return [...loads.values()];
  }

  private async produce(link: Link, leader: number, loads: readonly Load[]): Promise<void> {
    const answers = await link.produce(leader, undefined, loads);
    // A round that has been given up may already be under way again.
    link.signal.throwIfAborted();
    let [weight, refused] = [0, 0];
    for (const [index, { to, length }] of loads.entries()) {
      const { errorCode } = answers[index]!;
      if (errorCode === CODE.NONE) weight += this.confirm(to, length);
      else if (!TOO_LARGE.includes(errorCode) || length <= LEAST_PIECE_BYTES) refused = errorCode;
      else this.pieceBytes = Math.min(this.pieceBytes, Math.ceil(length / 2));
    }
    if (weight > 0) this.hooks.sent(weight);
    if (refused !== 0) throw refusal(refused, `write to ${this.route.topic}`, this.route);
  }

  private confirm(to: number, length: number): number {
    const stream = this.streams[to]!;
    const weight = stream.confirm(length);
    this.stall?.refresh();
    this.due.delete(to);
    if (stream.length > 0) this.due.add(to);
    return weight;
  }
}
