import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Coordinator } from '../receiver/coordinator.js';
import { topicFor } from '../topic-names.js';
import { membersOf, outwaitRivals } from './admission.js';
import { fromBytes, toApplication, VERSION, type Application } from './application.js';
import { layOut, tryTopic } from './exchange-topic.js';
import type { Line } from './line.js';
import type { MemberSettings } from './member-settings.js';
import { HEARTBEAT_MS, lineToGroup, Presence } from './presence.js';
import { explainSync, join, judge, leaderFailed, REBALANCE_TIMEOUT_MS } from './rebalance.js';
import { REQUEST_MS } from './route.js';
import type { Applicant, Seat, Verdict } from './seating.js';
import type { TermNews } from './sides.js';
import { Traffic } from './traffic.js';

/** For what passes in a moment, such as brokers that have not all heard of a new topic. Longer outages are the engine's. */
const MOMENT_MS = 2000;
const JOIN_MS = REBALANCE_TIMEOUT_MS + 30_000;

/** A pipeline's member, inside its thread. It goes from term to term, one call at a time. */
export class Member {
  private readonly groupId: string;
  private readonly topic: string;
  private readonly closed = new AbortController();
  private readonly presence: Presence;
  private queue: Promise<unknown> = Promise.resolve();
  private waiting: AbortController | undefined;
  private traffic: Traffic | undefined;
  private seated = false;
  private droveIn: number | undefined;
  /** Whether the others may count on this member's id for something that it will not do. It then takes a new one. */
  private isInDefault = false;
  private doubtsTopic = false;

  constructor(private readonly settings: MemberSettings) {
    this.groupId = `millrace-cluster-${settings.pipeline}`;
    this.topic = topicFor('exchange', settings.pipeline);
    this.droveIn = settings.standing.droveIn;
    this.presence = new Presence(settings, this.groupId, this.closed.signal);
  }

  open(): Promise<void> {
    return this.withLine(async (line) => {
      await line.insist(MOMENT_MS, REQUEST_MS, membersOf);
      await this.tryTopic(line);
    });
  }

  nextTerm(news: TermNews): Promise<Traffic> {
    return this.withLine(async (line, signal) => {
      await this.finishTerm();
      try {
        if (this.doubtsTopic) await this.tryTopic(line);
        const seat = await this.findSeat(line, signal);
        [this.seated, this.droveIn] = [true, seat.worker === 0 ? this.presence.me.generation : undefined];
        this.stand();
        this.traffic = new Traffic(seat, this.topic, this.settings, news, () => {
          this.doubtsTopic = true;
          this.desert();
        });
        return (this.presence.watcher = this.traffic);
      } catch (error) {
        if (signal.aborted || this.isInDefault) this.desert();
        throw error;
      }
    });
  }

  withdraw(): void {
    this.waiting?.abort();
  }

  close(): Promise<void> {
    this.withdraw();
    return this.withLine(async () => {
      await this.finishTerm();
      this.presence.become();
      // If Kafka is out of reach, the session runs out by itself.
      await Promise.race([this.presence.leave(1000).catch(() => undefined), sleep(1500)]);
      this.closed.abort();
    });
  }

  private withLine<T>(act: (line: Line<Coordinator>, signal: AbortSignal) => Promise<T>): Promise<T> {
    const waiting = (this.waiting = new AbortController());
    setMaxListeners(0, waiting.signal);
    const line = lineToGroup(this.settings.options, this.groupId, waiting.signal);
    const result = this.queue.then(() => act(line, waiting.signal)).finally(() => waiting.abort());
    this.queue = result.catch(() => undefined);
    return result;
  }

  private async tryTopic(line: Line<Coordinator>): Promise<void> {
    await line.insist(MOMENT_MS, REQUEST_MS, (_, link) => tryTopic(link, this.topic, this.settings.logger));
    this.doubtsTopic = false;
  }

  private async finishTerm(): Promise<void> {
    if ((await this.traffic?.finish()) === false) this.isInDefault = true;
    this.traffic = undefined;
  }

  private async findSeat(line: Line<Coordinator>, signal: AbortSignal): Promise<Seat> {
    const { presence } = this;
    // A join can wait for minutes, so it is a heartbeat that shows that the coordinator has gone.
    presence.watcher = { wantsMembers: false, failed: (error) => line.cut(error) };
    for (let known: Applicant | undefined; ;) {
      if (presence.me.memberId === '') {
        await presence.leave(MOMENT_MS);
        const look = (): ReturnType<typeof membersOf> => line.insist(MOMENT_MS, REQUEST_MS, membersOf);
        await outwaitRivals(look, { pipeline: this.settings.pipeline, own: this.application(), known }, signal);
        known = undefined;
      }
      const verdict = await this.rebalance(line);
      if (verdict === undefined) continue;
      if (verdict.seat !== undefined) return verdict.seat;
      if (verdict.outage !== undefined) throw leaderFailed(verdict.outage);
      if (verdict.rival !== undefined) {
        known = [verdict.rival[0], toApplication(verdict.rival[1])];
        this.desert();
      } else {
        const isQuiet = (group: Coordinator): Promise<boolean> => group.heartbeat(presence.me);
        while (await line.use(REQUEST_MS, isQuiet)) await sleep(HEARTBEAT_MS, undefined, { signal });
      }
    }
  }

  /** Gives undefined if the member must join again. */
  private async rebalance(line: Line<Coordinator>): Promise<Verdict | undefined> {
    const { presence, topic, settings } = this;
    const id = this.isInDefault ? '' : presence.me.memberId;
    // Until it has an answer and a verdict, the others may begin a term that it knows nothing of.
    if (id !== '') this.isInDefault = true;
    const joined = await line.use(id === '' ? REQUEST_MS : JOIN_MS, (group) => join(group, id, this.application()));
    if (joined.outcome === 'UNKNOWN_MEMBER_ID') this.desert();
    if (joined.outcome === 'MEMBER_ID_REQUIRED') {
      // The coordinator now waits for the new id, so no generation is formed without this member.
      presence.become(joined.memberId);
      this.isInDefault = false;
      this.stand();
      await presence.leave(MOMENT_MS);
    }
    if (joined.outcome !== 'joined') return undefined;
    presence.me = { memberId: joined.memberId, generation: joined.generation };
    const { verdicts, failure } = await judge(joined, (workers) =>
      line.insist(MOMENT_MS, REQUEST_MS, (_, link) => layOut(link, topic, workers, settings.logger)),
    );
    const verdict = await line
      .use(JOIN_MS, (group) => group.sync(joined, verdicts))
      .catch((error: unknown) => {
        throw explainSync(error, joined, verdicts);
      });
    if (verdict === undefined) return undefined;
    this.isInDefault = false;
    if (failure !== undefined) throw failure;
    return (fromBytes(verdict) as Verdict | undefined) ?? {};
  }

  private application(): Application {
    const { sessionTimeout, program, mayDrive, standing } = this.settings;
    const { seated, droveIn } = this;
    const { since } = standing;
    return { version: VERSION, sessionTimeout, seated, since, program, mayDrive, droveIn, attempt: randomUUID() };
  }

  /** Leaves the group at once. It keeps its seniority. */
  private desert(): void {
    this.presence.become();
    this.presence.leave().catch(() => undefined);
    [this.seated, this.isInDefault] = [false, false];
  }

  private stand(): void {
    const { since } = this.settings.standing;
    this.settings.stand({ since, droveIn: this.droveIn, memberId: this.presence.me.memberId });
  }
}
