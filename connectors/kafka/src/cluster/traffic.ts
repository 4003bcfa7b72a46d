import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import { Inbox } from './inbox.js';
import type { MemberSettings } from './member-settings.js';
import { Outbox } from './outbox.js';
import type { Kind } from './pieces.js';
import type { Watcher } from './presence.js';
import type { Seat } from './seating.js';
import type { TermNews } from './sides.js';

const DRIVER = 0;
/** Members that part in good order end the term by themselves. This spares them a false alarm while they do. */
const GRACE_MS = 1000;
/** A worker's pause between looks at a group that is changing, for each member: every look lists them all. */
const LOOK_MS = 10;

/**
 * One term, inside the thread: its frames, and the judgement of when it is ending or broken. The driver judges for all, and
 * its word comes behind its frames. It either has its last word delivered or leaves the group, which the others watch for.
 */
export class Traffic implements Watcher {
  private readonly stopped = new AbortController();
  private readonly outbox: Outbox | undefined;
  private readonly inbox: Inbox | undefined;
  private readonly contact: NodeJS.Timeout;
  /** The workers that have said that they are done. */
  private readonly done = new Set<number>();
  private nextLookAt = 0;
  private isWhole = true;
  private isEnding = false;
  private isOver = false;

  /** `desert` takes this member out of the group, which breaks the term for the others. */
  constructor(
    readonly seat: Seat,
    topic: string,
    { options, sessionTimeout }: MemberSettings,
    private readonly news: TermNews,
    private readonly desert: () => void,
  ) {
    const silence = `This member has not reached the group's coordinator for ${sessionTimeout} ms.`;
    this.contact = setTimeout(() => this.fail(silence), sessionTimeout);
    if (seat.topic === undefined) return;
    const route = { options, topic, seat: { ...seat, topic: seat.topic }, signal: this.stopped.signal };
    setMaxListeners(0, route.signal);
    const failed = (error: unknown): void => this.fail(error instanceof MillraceError ? error.what : String(error));
    this.outbox = new Outbox(route, { failed, sent: (weight) => news.sent(weight) });
    this.inbox = new Inbox(route, {
      failed,
      deliver: (arrivals) => news.deliver(arrivals),
      word: (from, kind, text) => this.hear(from, kind, text),
      doubt: () => this.tell(this.others, 'recount'),
    });
  }

  get wantsMembers(): boolean {
    return !this.isOver && performance.now() >= this.nextLookAt;
  }

  send(to: number, frame: Uint8Array): void {
    if (!this.isOver) this.outbox!.send(to, 'data', frame);
  }

  delivered(weight: number): void {
    this.inbox!.delivered(weight);
  }

  heard(members: ReadonlySet<string> | undefined, ownId: string): void {
    if (this.isOver) return;
    this.contact.refresh();
    if (members === undefined) return;
    if (!members.has(ownId)) return this.fail("The group's coordinator has taken this member for dead.");
    if (!this.drives) this.nextLookAt = performance.now() + LOOK_MS * this.seat.workers;
    if (!this.isWhole) return;
    const gone = this.seat.watched.flatMap((id, worker) => (members.has(id) ? [] : worker));
    this.isWhole = gone.length === 0;
    if (!this.isWhole) void this.breakFor(gone);
    else if (this.drives) this.beginToEnd();
  }

  /** Ends the term here. Gives false if the others would wait in vain for something that this member has sent. */
  async finish(): Promise<boolean> {
    const isAwaited = this.drives || !this.isOver;
    this.tell(this.drives ? this.others : [DRIVER], 'done');
    this.end();
    const isFlushed = this.outbox === undefined || (await this.outbox.flush());
    this.stopped.abort();
    return isFlushed || !isAwaited;
  }

  private get drives(): boolean {
    return this.seat.worker === DRIVER;
  }

  private get others(): number[] {
    return [...Array(this.seat.workers).keys()].filter((worker) => worker !== this.seat.worker);
  }

  private tell(workers: readonly number[], kind: Kind, text = ''): void {
    if (!this.isOver) for (const worker of workers) this.outbox!.send(worker, kind, Buffer.from(text));
  }

  private hear(from: number, kind: Exclude<Kind, 'data'>, text: string): void {
    if (kind === 'done') this.done.add(from);
    if (kind === 'recount') this.tell([from], 'tally');
    else if (kind === 'broken') this.breakOff(text);
    else if (kind !== 'tally' && from === DRIVER) this.beginToEnd();
  }

  /** Of the driver's own accord, or on its word. */
  private beginToEnd(): void {
    if (this.isEnding || this.isOver) return;
    this.isEnding = true;
    if (this.drives) this.tell(this.others, 'ending');
    this.news.ending();
  }

  private async breakFor(gone: readonly number[]): Promise<void> {
    if (!this.drives) await this.awaitLastWord();
    if (gone.every((worker) => this.done.has(worker))) await sleep(GRACE_MS);
    const who = gone[0] === DRIVER ? 'The driver' : `Worker ${gone[0]}`;
    this.breakOff(`${who}${gone.length === 1 ? ' has' : ` and ${gone.length - 1} more have`} left the cluster.`);
  }

  /** A driver that has gone may have dismissed this worker first. */
  private async awaitLastWord(): Promise<void> {
    const inbox = this.inbox!;
    const end = await inbox.end().catch(() => 0n);
    while (!this.isOver && !this.done.has(DRIVER) && inbox.offset < end) await sleep(10);
  }

  /** For a reason that the others can see for themselves. */
  private breakOff(why: string): void {
    if (this.isOver) return;
    if (this.drives) this.tell(this.others, 'broken', why);
    else this.stopped.abort();
    this.end();
    this.news.broken(why);
  }

  /** For a reason of this member's own. */
  private fail(why: string): void {
    if (this.isOver) return;
    this.stopped.abort();
    this.end();
    this.desert();
    this.news.broken(why);
  }

  private end(): void {
    this.isOver = true;
    clearTimeout(this.contact);
  }
}
