import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import { fieldOf } from '../option-rules.js';
import type { Coordinator } from '../receiver/coordinator.js';
import { codeDiffers, differences, fromBytes, toApplication, type Application } from './application.js';
import { HEARTBEAT_MS } from './presence.js';
import type { Applicant } from './seating.js';

/** Consumers cannot join a group of this type, nor we one of theirs. It is also the name of our one protocol. */
export const PROTOCOL = 'millrace';
/** The coordinator's timers are not exact. */
const MARGIN_MS = 1000;

/** What each member of the group joined with, by its id. That is empty during a rebalance. */
export async function membersOf(group: Coordinator): Promise<ReadonlyMap<string, Buffer>> {
  const { protocolType, members } = await group.describe();
  if (members.size > 0 && protocolType !== PROTOCOL) throw groupInUse(group.groupId);
  return members;
}

/**
 * Resolves once the group has no member that is known to run another program, and disturbs nobody. Only one that
 * outlasts its own session timeout is alive for certain, and then this member is refused.
 */
export async function outwaitRivals(
  look: () => Promise<ReadonlyMap<string, Buffer>>,
  { pipeline, own, known }: { pipeline: string; own: Application; known: Applicant | undefined },
  signal: AbortSignal,
): Promise<void> {
  const rivals = new Map<string, { aspects: string[]; aliveAt: number }>();
  const note = ([id, other]: Applicant): void => {
    const aspects = differences(own, other);
    if (aspects.length > 0) rivals.set(id, { aspects, aliveAt: performance.now() + other.sessionTimeout + MARGIN_MS });
  };
  if (known !== undefined) note(known);
  for (; ; await sleep(HEARTBEAT_MS, undefined, { signal })) {
    const askedAt = performance.now();
    const members = await look();
    for (const [id, bytes] of members) {
      const given = fromBytes(bytes);
      const isBareSeat = fieldOf(given, 'seat') !== undefined && fieldOf(given, 'version') === undefined;
      if (bytes.length > 0 && !isBareSeat && !rivals.has(id)) note([id, toApplication(given)]);
    }
    for (const [id, { aspects, aliveAt }] of rivals) {
      if (!members.has(id)) rivals.delete(id);
      else if (askedAt > aliveAt) throw codeDiffers(pipeline, aspects);
    }
    if (rivals.size === 0) return;
  }
}

export function groupRefused(groupId: string, why: string, fix: string): MillraceError {
  return new MillraceError('KAFKA_GROUP_REFUSED', `The group '${groupId}' does not take this member: ${why}.`, { fix });
}

export function groupInUse(groupId: string): MillraceError {
  const fix = 'Give them another group id, or the pipeline another name.';
  return groupRefused(groupId, 'it is in use by consumers, or by some other program', fix);
}
