export interface Message {
  /** Plain JSON. */
  readonly header: unknown;
  readonly body?: Uint8Array;
}

/** All that a worker knows of the others. Worker 0 also drives. */
export interface Exchange {
  readonly worker: number;
  readonly workers: number;
  /** Messages from one worker on one channel arrive once, in order. `to` may be this worker. */
  send(to: number, channel: string, message: Message): Promise<void>;
  /** Rejects with the signal's reason when it aborts. */
  receive(from: number, channel: string, signal: AbortSignal): Promise<Message>;
  /** Drops unread messages, such as those that a failed attempt left behind. */
  discard(isStale: (channel: string) => boolean): void;
}

export const DRIVER = 0;
