import type { Exchange, Message, Received } from '../contracts/exchange.js';
import { BlockKeeper, type KeptBlock } from '../data/block-keeper.js';

interface Queue {
  readonly channel: string;
  readonly messages: Received[];
  readonly blocks: KeptBlock[];
  /** Set if a message could not be kept. */
  failure?: Error;
  wake?: () => void;
}

/** The receiving half of an {@link Exchange}. Each sender and channel has one reader at a time. */
export class Mailbox {
  private readonly queues = new Map<string, Queue>();
  private readonly keeper: BlockKeeper;
  private isStale: (channel: string) => boolean = () => false;

  /** Bodies beyond `budget` bytes go to disk. */
  constructor(budget?: number) {
    this.keeper = new BlockKeeper(budget);
  }

  deliver(from: number, channel: string, { header, body }: Message): void {
    if (this.isStale(channel)) return;
    const queue = this.queue(from, channel);
    try {
      const kept = body && this.keeper.keep(body);
      if (kept !== undefined) queue.blocks.push(kept);
      queue.messages.push({ header, bytes: body?.byteLength ?? 0, body: kept });
    } catch (error) {
      queue.failure = error as Error;
    }
    queue.wake?.();
  }

  async receive(from: number, channel: string, signal: AbortSignal): Promise<Received> {
    signal.throwIfAborted();
    const queue = this.queue(from, channel);
    for (;;) {
      if (queue.failure !== undefined) throw queue.failure;
      const message = queue.messages.shift();
      if (message !== undefined) return message;
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          signal.removeEventListener('abort', wake);
          resolve();
        };
        queue.wake = wake;
        signal.addEventListener('abort', wake);
      });
      signal.throwIfAborted();
    }
  }

  discard(isStale: (channel: string) => boolean): void {
    this.isStale = isStale;
    for (const [name, { channel, blocks }] of this.queues) {
      if (!isStale(channel)) continue;
      for (const block of blocks) block.release();
      this.queues.delete(name);
    }
  }

  private queue(from: number, channel: string): Queue {
    const name = `${from} ${channel}`;
    let queue = this.queues.get(name);
    if (queue === undefined) this.queues.set(name, (queue = { channel, messages: [], blocks: [] }));
    return queue;
  }
}

/** The exchange of a pipeline that runs on one thread. */
export function soloExchange(budget?: number): Exchange {
  const mailbox = new Mailbox(budget);
  return {
    worker: 0,
    workers: 1,
    send: (_to, channel, message) => Promise.resolve(mailbox.deliver(0, channel, message)),
    receive: (from, channel, signal) => mailbox.receive(from, channel, signal),
    discard: (isStale) => mailbox.discard(isStale),
  };
}
