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

/** One term, inside the thread: its frames, and the judgement of when it is ending or broken. */
export class Traffic implements Watcher {
  private readonly stopped = new AbortController();
  private readonly outbox: Outbox | undefined;
  private readonly inbox: Inbox | undefined;
  private readonly contact: NodeJS.Timeout;
  /** The workers that have said that they are done. */
  private readonly done = new Set<number>();
  private gone: number[] = [];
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
    return !this.isOver;
  }

  send(to: number, frame: Uint8Array): void {
    if (!this.isOver) this.outbox!.send(to, 'data', frame);
  }

  delivered(weight: number): void {
    this.inbox!.delivered(weight);
  }

  heard(members: ReadonlySet<string> | undefined): void {
    if (this.isOver) return;
    this.contact.refresh();
    if (members === undefined) return;
    const wasWhole = this.gone.length === 0;
    this.gone = this.seat.members.flatMap((id, worker) => (members.has(id) ? [] : worker));
    if (this.gone.includes(this.seat.worker)) this.fail("The group's coordinator has taken this member for dead.");
    else if (this.gone.length === 0) this.news.ending();
    else if (wasWhole) void this.breakFor(this.gone);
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
    return this.seat.members.flatMap((_, worker) => (worker === this.seat.worker ? [] : worker));
  }

  private tell(workers: readonly number[], kind: Kind, text = ''): void {
    if (!this.isOver) for (const worker of workers) this.outbox!.send(worker, kind, Buffer.from(text));
  }

  private hear(from: number, kind: Exclude<Kind, 'data'>, text: string): void {
    if (kind === 'recount') this.tell([from], 'tally');
    else if (kind === 'done') this.done.add(from);
    else if (kind === 'broken') this.breakOff(text);
  }

  /** The driver may have dismissed the workers, and one that heard so sooner may be the first to leave. */
  private async breakFor(gone: readonly number[]): Promise<void> {
    if (!this.drives) await this.awaitLastWord();
    if ((this.drives ? gone : [DRIVER]).every((worker) => this.done.has(worker))) await sleep(GRACE_MS);
    const who = gone[0] === DRIVER ? 'The driver' : `Worker ${gone[0]}`;
    this.breakOff(`${who}${gone.length === 1 ? ' has' : ` and ${gone.length - 1} more have`} left the cluster.`);
  }

  /** A driver either has its last word delivered, or goes too. Then it is enough to have read all that there is. */
  private async awaitLastWord(): Promise<void> {
    const inbox = this.inbox!;
    let end: bigint | undefined;
    while (!this.isOver && !this.done.has(DRIVER) && (end === undefined || inbox.offset < end)) {
      if (end === undefined && this.gone.includes(DRIVER)) end = await inbox.end().catch(() => 0n);
      else await sleep(10);
    }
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
