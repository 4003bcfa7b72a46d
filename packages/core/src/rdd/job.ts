import { DRIVER, type Exchange, type Message, type Received } from '../contracts/exchange.js';
import { BlockKeeper, type KeptBlock } from '../data/block-keeper.js';
import type { Layout } from './dataset.js';
import { soloExchange } from './mailbox.js';
import type { Trail } from './trail.js';

type Send = (to: number, message: Message) => Promise<void>;

/** The workers that take part in a round, each list in order. */
interface Parties {
  readonly senders: readonly number[];
  readonly receivers: readonly number[];
}

/**
 * One worker's part in one attempt at a batch. Every worker opens the same rounds in the same order, which is how a
 * round's channel gets the same name on all of them.
 */
export class Job {
  /** Roughly what operators have had to keep in memory. It sizes later batches. */
  heldBytes = 0;
  /** The records that came from windows, state and constants. Smaller batches would not make them fewer. */
  carriedRecords = 0;
  /** Kept only if a dead letter may need it. */
  trail: Trail | undefined;
  /** Whether several workers add to accumulators. */
  sharesTotals = false;
  closed = false;
  private rounds = 0;
  private readonly largest = new WeakMap<object, number>();
  private readonly blocks: KeptBlock[] = [];
  private readonly states = new Map<object, unknown>();

  constructor(
    private readonly exchange: Exchange,
    private readonly attempt: string,
    readonly signal: AbortSignal,
    public keeper: BlockKeeper = new BlockKeeper(),
    /** Whether the rules for several workers hold. They do in a cluster of one, so that a second member brings no surprise. */
    readonly shared: boolean = exchange.workers > 1,
  ) {}

  /** A job that this thread runs alone, as an RDD's actions do. */
  static solo(signal: AbortSignal = new AbortController().signal, keeper?: BlockKeeper): Job {
    return new Job(soloExchange(), 'solo', signal, keeper);
  }

  get workers(): number {
    return this.exchange.workers;
  }

  get drives(): boolean {
    return this.exchange.worker === DRIVER;
  }

  get everyone(): number[] {
    return Array.from({ length: this.workers }, (_, worker) => worker);
  }

  /** The workers that have a share of the partitions, in order. */
  ownersOf({ partitions, places }: Layout): number[] {
    const owners = new Set(Array.from({ length: partitions }, (_, index) => this.ownerOf(places?.[index] ?? index)));
    return [...owners].sort((a, b) => a - b);
  }

  ownerOf(partition: number): number {
    return partition % this.exchange.workers;
  }

  /** This worker's share of the partitions, in order. */
  ownPartitions({ partitions, places }: Layout): number[] {
    return Array.from({ length: partitions }, (_, index) => index).filter(
      (partition) => this.ownerOf(places?.[partition] ?? partition) === this.exchange.worker,
    );
  }

  /** Keeps a block until the job is closed. */
  keep(block: Uint8Array): KeptBlock {
    const kept = this.keeper.keep(block);
    this.blocks.push(kept);
    return kept;
  }

  /** Lets go of all that the job keeps. Whatever is computed afterwards stays in memory, where it needs no releasing. */
  close(): void {
    this.closed = true;
    this.states.clear();
    for (const block of this.blocks.splice(0)) block.release();
    this.keeper = new BlockKeeper();
  }

  /** What `owner` keeps for the length of this job. */
  stateOf<State>(owner: object, create: () => State): State {
    if (!this.states.has(owner)) this.states.set(owner, create());
    return this.states.get(owner) as State;
  }

  /** Does `work` once for `owner`. A failure is not kept, so an action that is tried again runs it again. */
  once<Result>(owner: object, work: () => Promise<Result>): Promise<Result> {
    return this.stateOf(owner, () => {
      const result = work();
      result.catch(() => this.states.delete(owner));
      return result;
    });
  }

  /** Counts memory of which `owner` has one piece alive at a time. */
  holdLargest(owner: object, bytes: number): void {
    const largest = this.largest.get(owner) ?? 0;
    if (bytes <= largest) return;
    this.heldBytes += bytes - largest;
    this.largest.set(owner, bytes);
  }

  /**
   * Lets `speak` send, then waits until all senders have spoken, and gives what was sent to this worker, by sender. Only
   * those who take part exchange anything, so a round is no barrier.
   */
  async round({ senders, receivers }: Parties, speak: (send: Send) => Promise<void>): Promise<Received[]> {
    const { exchange, signal } = this;
    const channel = `${this.attempt}/${this.rounds++}`;
    if (senders.includes(exchange.worker)) {
      await speak((to, message) => {
        signal.throwIfAborted();
        return exchange.send(to, channel, message);
      });
      await Promise.all(receivers.map((to) => exchange.send(to, channel, { header: null })));
    }
    const received: Received[] = [];
    for (const from of receivers.includes(exchange.worker) ? senders : []) {
      for (;;) {
        const message = await exchange.receive(from, channel, signal);
        if (message.header === null) break;
        received.push(message);
      }
    }
    signal.throwIfAborted();
    return received;
  }

  /** On the driver, resolves once every worker has come this far. The others go straight on. */
  async awaitWorkers(): Promise<void> {
    await this.round({ senders: this.everyone, receivers: [DRIVER] }, () => Promise.resolve());
  }

  /** Resolves once the driver has come this far. */
  async awaitDriver(): Promise<void> {
    await this.round({ senders: [DRIVER], receivers: this.everyone }, () => Promise.resolve());
  }

  /** Like `awaitWorkers`, but each worker tells the driver something, in plain JSON. The others get an empty array. */
  async tellDriver<Note extends object | number>(note: Note): Promise<Note[]> {
    const parties = { senders: this.everyone, receivers: [DRIVER] };
    return (await this.round(parties, (send) => send(DRIVER, { header: note }))).map(({ header }) => header as Note);
  }
}
