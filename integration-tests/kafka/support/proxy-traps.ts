import type { Api, Heading } from './proxy-frames.js';

export type Leg = 'request' | 'reply';

/** A point in a client's talk with the cluster. What is left out matches anything. */
export interface Moment {
  readonly api: Api;
  readonly leg: Leg;
  readonly clientId?: string;
  readonly transactionalId?: string;
  /** How many such frames to let by first. */
  readonly after?: number;
}

/** A frame that waits in a proxy. Those behind it on its connection wait too. */
export interface HeldFrame extends Heading {
  /** The id of the broker at the other end. */
  readonly node: number;
  /** The broker's reply, once there is one. */
  readonly reply: Buffer | undefined;
  /** Whether the client's side of the connection is closed. */
  readonly clientGone: boolean;
  /** Whether the broker's side is. */
  readonly brokerGone: boolean;
  /** Passes it on. A request reaches the broker even if its client has gone. */
  release(): void;
  /** Discards it, and closes the connection. */
  drop(): void;
  /** Closes the client's side only, and keeps holding the frame. */
  hangUp(): void;
}

/** Springs once. */
export interface Trap {
  held?: HeldFrame;
}

/** The traps that are set, shared by all proxies of a cluster. */
export class Traps {
  readonly #set = new Map<Trap, Moment>();

  set(moment: Moment): Trap {
    const trap = {};
    this.#set.set(trap, moment);
    return trap;
  }

  remove(trap: Trap) {
    this.#set.delete(trap);
  }

  /** The trap that this frame springs, if any. */
  sprungBy(heading: Heading, leg: Leg): Trap | undefined {
    for (const [trap, moment] of this.#set) {
      const fits = (field: keyof Heading) => moment[field] === undefined || moment[field] === heading[field];
      if (moment.leg !== leg || !fits('api') || !fits('clientId') || !fits('transactionalId')) continue;
      if (moment.after) this.#set.set(trap, { ...moment, after: moment.after - 1 });
      else return (this.remove(trap), trap);
    }
    return undefined;
  }
}
