import type { Exchange, Message } from '../contracts/exchange.js';

interface Queue {
  readonly channel: string;
  readonly messages: Message[];
  wake?: () => void;
}

/** The receiving half of an {@link Exchange}. Each sender and channel has one reader at a time. */
export class Mailbox {
  private readonly queues = new Map<string, Queue>();

  deliver(from: number, channel: string, message: Message): void {
    const queue = this.queue(from, channel);
    queue.messages.push(message);
    queue.wake?.();
  }

  async receive(from: number, channel: string, signal: AbortSignal): Promise<Message> {
    const queue = this.queue(from, channel);
    for (;;) {
      signal.throwIfAborted();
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
    }
  }

  discard(isStale: (channel: string) => boolean): void {
    for (const [name, { channel }] of this.queues) if (isStale(channel)) this.queues.delete(name);
  }

  private queue(from: number, channel: string): Queue {
    const name = `${from} ${channel}`;
    let queue = this.queues.get(name);
    if (queue === undefined) this.queues.set(name, (queue = { channel, messages: [] }));
    return queue;
  }
}

/** The exchange of a pipeline that runs on one thread. */
export function soloExchange(): Exchange {
  const mailbox = new Mailbox();
  return {
    worker: 0,
    workers: 1,
    send: (_to, channel, message) => Promise.resolve(mailbox.deliver(0, channel, message)),
    receive: (from, channel, signal) => mailbox.receive(from, channel, signal),
    discard: (isStale) => mailbox.discard(isStale),
  };
}
