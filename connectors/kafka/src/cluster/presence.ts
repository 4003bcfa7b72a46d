import { setTimeout as sleep } from 'node:timers/promises';
import type { ClusterOptions } from '../client/options.js';
import type { MemberIdentity } from '../protocol/membership.js';
import { Coordinator } from '../receiver/coordinator.js';
import { Line } from './line.js';
import type { MemberSettings } from './member-settings.js';

/** This is also how soon the members hear of a death that the coordinator has noticed. */
export const HEARTBEAT_MS = 250;

/** Whoever is told how the heartbeats go. */
export interface Watcher {
  readonly wantsMembers: boolean;
  /** The coordinator has answered. If it wants a rebalance, and the watcher wants them, `members` are those that it has. */
  heard?(members: ReadonlySet<string> | undefined, ownId: string): void;
  failed?(error: unknown): void;
}

export function lineToGroup(options: ClusterOptions, groupId: string, signal: AbortSignal): Line<Coordinator> {
  return new Line(options, signal, async ({ cluster }) => {
    await cluster.describe([]);
    return Coordinator.find(cluster, groupId);
  });
}

/** Keeps a member's session alive, on connections of its own, since a join holds up whatever is sent behind it. */
export class Presence {
  /** The id is empty while it is not in the group. */
  me: MemberIdentity = { memberId: '', generation: -1 };
  watcher: Watcher | undefined;
  private readonly line: Line<Coordinator>;
  /** Short enough to find a frozen coordinator's successor within the session. */
  private readonly limit: number;
  /** Ids that the coordinator has still to be told are gone. */
  private readonly given = new Set<string>();

  constructor(
    { options, sessionTimeout, standing }: MemberSettings,
    groupId: string,
    private readonly signal: AbortSignal,
  ) {
    this.line = lineToGroup(options, groupId, signal);
    this.limit = Math.max(1000, sessionTimeout / 3);
    if (standing.memberId !== undefined) this.given.add(standing.memberId);
    this.keepBeating().catch(() => undefined);
  }

  /** Gives up the present id for this one, or for none. `leave`, or the next heartbeat, tells the coordinator. */
  become(memberId = ''): void {
    if (this.me.memberId !== '') this.given.add(this.me.memberId);
    this.me = { memberId, generation: -1 };
  }

  /** Takes the ids that have been given up out of the group. */
  async leave(patience = 0): Promise<void> {
    for (const memberId of this.given) {
      await this.line.insist(patience, this.limit, (group) => group.leave({ memberId, generation: -1 }));
      this.given.delete(memberId);
    }
  }

  private async keepBeating(): Promise<void> {
    for (;;) {
      await sleep(HEARTBEAT_MS, undefined, { signal: this.signal });
      const { me, watcher } = this;
      try {
        await this.leave();
        if (me.memberId === '') continue;
        const members = await this.line.use(this.limit, async (group) =>
          (await group.heartbeat(me)) || watcher?.wantsMembers !== true ? undefined : (await group.describe()).members,
        );
        watcher?.heard?.(members && new Set(members.keys()), me.memberId);
      } catch (error) {
        watcher?.failed?.(error);
      }
    }
  }
}
