import type { Cluster } from '../client/cluster.js';
import { innermost } from '../client/errors.js';
import { fetchOffsets, sendCommit, type GroupOffset } from '../client/group-offsets.js';
import { createErrorFromCode, sendRaw, type Broker } from '../client/kafkajs-internals.js';
import { classicGroupRequest, parseClassicGroup, type ClassicGroup } from '../protocol/classic-group.js';
import {
  heartbeatRequest,
  joinRequest,
  leaveRequest,
  parseErrorCode,
  parseJoin,
  parseSync,
  syncRequest,
  type Joined,
  type JoinTerms,
  type MemberIdentity,
} from '../protocol/membership.js';
import { keyOf, type TopicPartition } from '../record.js';
import { markOf, type Bookmark } from './progress.js';

/** Each says that the member's generation is over, or about to be. */
const UNSEATED = ['ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID', 'REBALANCE_IN_PROGRESS'];
const JOIN_OUTCOMES = {
  0: 'joined',
  23: 'INCONSISTENT_GROUP_PROTOCOL',
  25: 'UNKNOWN_MEMBER_ID',
  26: 'INVALID_SESSION_TIMEOUT',
  27: 'REBALANCE_IN_PROGRESS',
  79: 'MEMBER_ID_REQUIRED',
  81: 'GROUP_MAX_SIZE_REACHED',
} as const;
type JoinOutcome = (typeof JOIN_OUTCOMES)[keyof typeof JOIN_OUTCOMES];
/** A join or a sync waits for the group's slowest member. After this long it is an outage, and is sent again. */
const REBALANCE_WAIT_MS = 6 * 60_000;

/** The broker that keeps one group. When it moves, a request fails as an outage, and the next run finds it again. */
export class Coordinator {
  private constructor(
    private readonly cluster: Cluster,
    private readonly nodeId: number,
    readonly groupId: string,
  ) {}

  /** The cluster has been refreshed. */
  static async find(cluster: Cluster, groupId: string): Promise<Coordinator> {
    return new Coordinator(cluster, await cluster.coordinatorOf('group', groupId), groupId);
  }

  join(memberId: string, terms: JoinTerms): Promise<Joined & { outcome: JoinOutcome }> {
    const request = { ...joinRequest(this.groupId, memberId, terms), timeoutMs: REBALANCE_WAIT_MS };
    return this.ask('join', async (broker) => {
      const joined = parseJoin(await sendRaw(broker, request));
      const outcome = (JOIN_OUTCOMES as Record<number, JoinOutcome | undefined>)[joined.errorCode];
      if (outcome === undefined) throw createErrorFromCode(joined.errorCode);
      return { ...joined, outcome };
    });
  }

  /** Gives this member's assignment, or undefined if it must join again. */
  sync(me: MemberIdentity, assignments: ReadonlyMap<string, Buffer>): Promise<Buffer | undefined> {
    const request = { ...syncRequest(this.groupId, me, assignments), timeoutMs: REBALANCE_WAIT_MS };
    return this.whileSeated('join', undefined, async (broker) => {
      const { errorCode, assignment } = parseSync(await sendRaw(broker, request));
      check(errorCode);
      return assignment;
    });
  }

  /** Gives false if the member must join again. */
  heartbeat(me: MemberIdentity): Promise<boolean> {
    return this.whileSeated('stay in', false, async (broker) => {
      check(parseErrorCode(await sendRaw(broker, heartbeatRequest(this.groupId, me))));
      return true;
    });
  }

  /** Does nothing if the member has gone already. */
  leave({ memberId }: MemberIdentity): Promise<void> {
    return this.whileSeated('leave', undefined, async (broker) => {
      check(parseErrorCode(await sendRaw(broker, leaveRequest(this.groupId, memberId))));
    });
  }

  describe(): Promise<ClassicGroup> {
    return this.ask('describe', async (broker) => {
      const group = parseClassicGroup(await sendRaw(broker, classicGroupRequest(this.groupId)));
      check(group.errorCode);
      return group;
    });
  }

  /** By `keyOf`, for those partitions that have one. */
  async offsets(partitions: readonly TopicPartition[]): Promise<Map<string, GroupOffset>> {
    return new Map((await fetchOffsets(this.cluster, this.groupId, partitions)).map((own) => [keyOf(own), own]));
  }

  /** Gives false if the member may no longer commit. Commits share one connection, so they arrive in order. */
  async commit(me: MemberIdentity, bookmarks: readonly Bookmark[]): Promise<boolean> {
    if (bookmarks.length === 0) return true;
    const offsets = bookmarks.map((bookmark) => ({ ...bookmark, metadata: markOf(bookmark) }));
    const doing = `commit offsets of ${[...new Set(bookmarks.map(({ topic }) => topic))].join(', ')} to`;
    return this.whileSeated(doing, false, async (broker) => {
      await sendCommit(broker, this.groupId, me, offsets);
      return true;
    });
  }

  private ask<T>(doing: string, act: (broker: Broker) => Promise<T>): Promise<T> {
    return this.cluster.withBroker(this.nodeId, `${doing} the group '${this.groupId}'`, act);
  }

  private whileSeated<T>(doing: string, otherwise: T, act: (broker: Broker) => Promise<T>): Promise<T> {
    return this.ask(doing, (broker) =>
      act(broker).catch((error: unknown) => {
        if (UNSEATED.includes(innermost(error).type ?? '')) return otherwise;
        throw error;
      }),
    );
  }
}

function check(errorCode: number): void {
  if (errorCode !== 0) throw createErrorFromCode(errorCode);
}
