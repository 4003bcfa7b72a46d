import { MillraceError, type Logger } from '@millrace/core';
import {
  encodeAssignment,
  encodeSubscription,
  parseAssignment,
  parseSubscription,
} from '../protocol/consumer-protocol.js';
import type { Joined, MemberIdentity } from '../protocol/membership.js';
import type { TopicPartition } from '../record.js';
import { assign, STRATEGIES } from './assignors.js';
import type { Coordinator } from './coordinator.js';
import { SessionTimeout } from './session-timeout.js';
import type { Layout, Subscription } from './subscription.js';

/** How long the group waits for this member to join again. It is Java's default. */
const REBALANCE_TIMEOUT_MS = 5 * 60_000;

/** What a member holds for one generation of its group. */
export interface Seat extends MemberIdentity {
  readonly partitions: readonly TopicPartition[];
  /** What the assignment was made from. If that changes, the member joins again. */
  readonly layout: Layout;
}

/** A place in a consumer group. It outlasts the receiver's restarts, so that a short outage causes no rebalance. */
export class Member {
  /** Empty until the coordinator has given one. */
  id = '';
  /** The last that it was given, which may be over. */
  seat: Seat | undefined;
  private readonly timeout: SessionTimeout;
  private joinedWith: number;

  constructor(
    sessionTimeout: number,
    private readonly logger: Logger,
  ) {
    this.timeout = new SessionTimeout(sessionTimeout);
    this.joinedWith = sessionTimeout;
  }

  /** Takes part in rebalances until one gives it a seat. `named` is awaited when it gets a new id, before that is used. */
  async join(
    coordinator: Coordinator,
    subscription: Subscription,
    named: (id: string) => Promise<void>,
  ): Promise<Seat> {
    this.seat = undefined;
    for (;;) {
      const own = await subscription.look();
      const joined = await this.enter(coordinator, own.topics, named);
      if (joined === undefined) continue;
      const wanted = new Map(joined.members.map((other) => [other.memberId, parseSubscription(other.subscription)]));
      const layout = await subscription.widen(own, [...wanted.values()].flat());
      const shares = [...assign(joined.strategy, wanted, layout.partitions)];
      const share = await coordinator.sync(joined, new Map(shares.map(([id, given]) => [id, encodeAssignment(given)])));
      if (share === undefined) continue;
      const { memberId, generation } = joined;
      return (this.seat = { memberId, generation, partitions: parseAssignment(share), layout });
    }
  }

  close(): void {
    this.timeout.close();
  }

  /** One JoinGroup. Gives undefined if another is needed. */
  private async enter(
    coordinator: Coordinator,
    topics: readonly string[],
    named: (id: string) => Promise<void>,
  ): Promise<Joined | undefined> {
    const sessionTimeout = this.timeout.wanted();
    const answer = await coordinator.join(this.id, {
      sessionTimeout,
      rebalanceTimeout: Math.max(REBALANCE_TIMEOUT_MS, sessionTimeout),
      strategies: STRATEGIES,
      subscription: encodeSubscription(topics),
    });
    switch (answer.outcome) {
      case 'joined':
        this.id = answer.memberId;
        this.noteTimeout(sessionTimeout);
        return answer;
      case 'MEMBER_ID_REQUIRED':
        await named((this.id = answer.memberId));
        return undefined;
      case 'UNKNOWN_MEMBER_ID':
        this.id = '';
        return undefined;
      case 'REBALANCE_IN_PROGRESS':
        return undefined;
      case 'INVALID_SESSION_TIMEOUT':
        if (this.timeout.lower(sessionTimeout)) return undefined;
        throw refused(coordinator, `a sessionTimeout of ${sessionTimeout} ms is out of range`, FIX_TIMEOUT);
      case 'INCONSISTENT_GROUP_PROTOCOL':
        throw refused(
          coordinator,
          'its members are not consumers, or share no assignment strategy with it',
          FIX_PROTOCOL,
        );
      case 'GROUP_MAX_SIZE_REACHED':
        throw refused(coordinator, 'it is full', "Stop another member, or raise the brokers' group.max.size.");
    }
  }

  private noteTimeout(sessionTimeout: number): void {
    if (sessionTimeout > this.joinedWith) {
      const what = `The event loop was blocked, or the process paused, so that heartbeats could not be sent.`;
      const now = `The session timeout is now ${sessionTimeout} ms. Set sessionTimeout above the longest such pause.`;
      this.logger.warn({ code: 'KAFKA_SESSION_EXTENDED', sessionTimeout }, `KAFKA_SESSION_EXTENDED: ${what} ${now}`);
    }
    this.joinedWith = sessionTimeout;
  }
}

const FIX_TIMEOUT = "Set it between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms.";
const FIX_PROTOCOL = `Choose another groupId, or have every member offer the strategy ${STRATEGIES.join(' or ')}.`;

function refused({ groupId }: Coordinator, why: string, fix: string): MillraceError {
  return new MillraceError('KAFKA_GROUP_REFUSED', `The group '${groupId}' does not take this member: ${why}.`, { fix });
}
