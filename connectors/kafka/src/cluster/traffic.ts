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
/** The engine gives a close 5 s, and the member has still to leave. */
const FLUSH_MS = 3000;
/** How long a worker waits for the driver's last frames while nothing comes. */
const LAST_WORD_MS = 1500;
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
      word: (from, kind) => this.hear(from, kind),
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
    else if (wasWhole) void this.breakForGone();
  }

  /** Ends the term here. Gives false if the others would wait in vain for something that this member has sent. */
  async finish(): Promise<boolean> {
    const wasOver = this.isOver;
    this.end('done');
    const timer = setTimeout(() => this.stopped.abort(), FLUSH_MS);
    const isFlushed = this.outbox === undefined || (await this.outbox.flush());
    clearTimeout(timer);
    this.stopped.abort();
    return isFlushed || wasOver;
  }

  private get others(): number[] {
    return this.seat.members.flatMap((_, worker) => (worker === this.seat.worker ? [] : worker));
  }

  private tell(workers: readonly number[], kind: Kind): void {
    if (!this.isOver) for (const worker of workers) this.outbox!.send(worker, kind);
  }

  private hear(from: number, kind: Exclude<Kind, 'data'>): void {
    if (kind === 'recount') this.tell([from], 'tally');
    else if (kind === 'done') this.done.add(from);
    else if (kind === 'broken')
      this.breakOff(this.gone.length > 0 ? this.departure() : 'A member has left the cluster.');
  }

  /** The driver may have dismissed the workers, and one that heard so sooner may be the first to leave. */
  private async breakForGone(): Promise<void> {
    const drives = this.seat.worker === DRIVER;
    if (!drives) await this.awaitLastWord();
    if ((drives ? this.gone : [DRIVER]).every((worker) => this.done.has(worker))) await sleep(GRACE_MS);
    this.breakOff(this.departure());
  }

  /** A driver that was killed has none, so once it has gone it is enough to have read all that there is. */
  private async awaitLastWord(): Promise<void> {
    const inbox = this.inbox!;
    let end: bigint | undefined;
    let asked: Promise<unknown> | undefined;
    for (let { offset } = inbox, movedAt = performance.now(); !this.isOver && !this.done.has(DRIVER); await sleep(10)) {
      if (this.gone.includes(DRIVER))
        asked ??= inbox.end().then(
          (found) => (end = found),
          () => undefined,
        );
      if (inbox.isFull || inbox.offset > offset) [offset, movedAt] = [inbox.offset, performance.now()];
      if ((end !== undefined && offset >= end) || performance.now() - movedAt > LAST_WORD_MS) return;
    }
  }

  private departure(): string {
    const [first, ...more] = this.gone;
    const who = first === DRIVER ? 'The driver' : `Worker ${first}`;
    return `${who}${more.length === 0 ? ' has' : ` and ${more.length} more have`} left the cluster.`;
  }

  /** For a reason that the others can see for themselves. */
  private breakOff(why: string): void {
    if (this.isOver) return;
    this.end('broken');
    if (this.seat.worker !== DRIVER) this.stopped.abort();
    this.news.broken(why);
  }

  /** For a reason of this member's own. */
  private fail(why: string): void {
    if (this.isOver) return;
    this.stopped.abort();
    this.end('broken');
    this.desert();
    this.news.broken(why);
  }

  private end(lastWord: 'done' | 'broken'): void {
    this.tell(this.seat.worker === DRIVER ? this.others : lastWord === 'done' ? [DRIVER] : [], lastWord);
    this.isOver = true;
    clearTimeout(this.contact);
  }
}
