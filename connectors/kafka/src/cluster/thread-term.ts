import type { Term } from '@millrace/core';
import type { Calls } from './calls.js';
import { weightOf, type Arrival, type KafkaSide, type TermNews } from './sides.js';

/** A sender waits while this much has not reached Kafka. */
const UNSENT_BYTES = 8 * 1024 * 1024;

/** A term as the engine sees it. */
export class ThreadTerm implements Term {
  worker = 0;
  workers = 0;
  private readonly endingController = new AbortController();
  private readonly brokenController = new AbortController();
  readonly ending: AbortSignal = this.endingController.signal;
  readonly broken: AbortSignal = this.brokenController.signal;
  private listener: ((from: number, frame: Uint8Array) => void) | undefined;
  private readonly early: (readonly Arrival[])[] = [];
  private readonly senders: (() => void)[] = [];
  private unsent = 0;
  private over = false;

  readonly news: TermNews = {
    deliver: (arrivals) => this.deliver(arrivals),
    sent: (bytes) => {
      this.unsent -= bytes;
      if (this.unsent < UNSENT_BYTES) this.wakeSenders();
    },
    ending: () => this.over || this.endingController.abort(new Error("The cluster's members are about to change.")),
    broken: (why) => {
      if (this.over) return;
      this.giveUp();
      this.brokenController.abort(new Error(why));
    },
  };

  constructor(
    readonly number: number,
    private readonly kafka: Calls<KafkaSide>,
  ) {}

  send(to: number, frame: Uint8Array): Promise<void> {
    if (this.over) return Promise.resolve();
    // A buffer that holds more than the frame is not ours to take.
    const own = frame.byteLength > 0 && frame.byteLength === frame.buffer.byteLength ? frame : new Uint8Array(frame);
    this.unsent += weightOf(own.byteLength);
    this.kafka.tell('send', [this.number, to, own], own.buffer instanceof ArrayBuffer ? [own.buffer] : []);
    return this.unsent < UNSENT_BYTES ? Promise.resolve() : new Promise((resolve) => this.senders.push(resolve));
  }

  listen(deliver: (from: number, frame: Uint8Array) => void): void {
    this.listener = deliver;
    for (const arrivals of this.early.splice(0)) this.deliver(arrivals);
  }

  /** Nothing more is sent, and no signal aborts. */
  giveUp(): void {
    this.over = true;
    this.wakeSenders();
  }

  private deliver(arrivals: readonly Arrival[]): void {
    if (this.listener === undefined) return void this.early.push(arrivals);
    const bytes = arrivals.reduce((sum, [, frame]) => sum + weightOf(frame.byteLength), 0);
    for (const [from, frame] of arrivals) this.listener(from, frame);
    this.kafka.tell('delivered', [this.number, bytes]);
  }

  private wakeSenders(): void {
    for (const wake of this.senders.splice(0)) wake();
  }
}
