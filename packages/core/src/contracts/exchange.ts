export interface Message {
  /** Plain JSON. */
  readonly header: unknown;
  /** Never empty. */
  readonly body?: Uint8Array;
}

export interface Received {
  readonly header: unknown;
  /** The body's size, or 0. */
  readonly bytes: number;
  /** It may be on disk, and can be read until its channel is discarded. */
  readonly body?: { read(): Uint8Array };
}

/** All that a worker knows of the others. Worker 0 also drives. */
export interface Exchange {
  readonly worker: number;
  readonly workers: number;
  /** Messages from one worker on one channel arrive once, in order. `to` may be this worker. */
  send(to: number, channel: string, message: Message): Promise<void>;
  /** Rejects with the signal's reason when it aborts. */
  receive(from: number, channel: string, signal: AbortSignal): Promise<Received>;
  /** Lets go of these channels' messages, and until the next call drops those that come late. */
  discard(isStale: (channel: string) => boolean): void;
}

export const DRIVER = 0;
