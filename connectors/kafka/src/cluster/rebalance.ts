import { MillraceError } from '@millrace/core';
import type { Joined } from '../protocol/membership.js';
import type { Coordinator } from '../receiver/coordinator.js';
import { hasCode } from '../sink/refusals.js';
import { groupInUse, groupRefused, PROTOCOL } from './admission.js';
import { fromBytes, toApplication, toBytes, type Application } from './application.js';
import type { Layout } from './exchange-topic.js';
import { lineUp, seatsFor, type Applicant, type Verdict } from './seating.js';

/** How long the group waits for a member that is alive, but whose engine does not ask for the next term. */
export const REBALANCE_TIMEOUT_MS = 5 * 60_000;
/** A little under the default limit of every version. */
const RECORD_BYTES = 950_000;

type Outcome = 'joined' | 'MEMBER_ID_REQUIRED' | 'UNKNOWN_MEMBER_ID' | 'REBALANCE_IN_PROGRESS';

/** One JoinGroup. Throws if the group will never take this member. */
export async function join(
  group: Coordinator,
  memberId: string,
  own: Application,
): Promise<Joined & { outcome: Outcome }> {
  const { sessionTimeout } = own;
  const { outcome, ...joined } = await group.join(memberId, {
    protocolType: PROTOCOL,
    strategies: [PROTOCOL],
    sessionTimeout,
    rebalanceTimeout: Math.max(REBALANCE_TIMEOUT_MS, sessionTimeout),
    subscription: toBytes(own),
  });
  switch (outcome) {
    case 'INVALID_SESSION_TIMEOUT':
      throw groupRefused(
        group.groupId,
        `a sessionTimeout of ${sessionTimeout} ms is out of range`,
        "Set it between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms (6 s and 30 min by default).",
      );
    case 'INCONSISTENT_GROUP_PROTOCOL':
      throw groupInUse(group.groupId);
    case 'GROUP_MAX_SIZE_REACHED':
      throw groupRefused(group.groupId, 'it is full', "Run fewer workers, or raise the brokers' group.max.size.");
    default:
      return { ...joined, outcome };
  }
}

/** The leader's part: a verdict for each member. If the topic cannot be laid out, all are told, and `failure` is why. */
export async function judge(
  { members }: Joined,
  layOut: (workers: number) => Promise<Layout>,
): Promise<{ verdicts: Map<string, Buffer>; failure?: MillraceError }> {
  if (members.length === 0) return { verdicts: new Map() };
  const applicants = members.map((one): Applicant => [one.memberId, toApplication(fromBytes(one.subscription))]);
  const { team, refusals } = lineUp(applicants);
  let seats: Map<string, Verdict>;
  let failure: MillraceError | undefined;
  try {
    seats = seatsFor(team, team.length > 1 ? await layOut(team.length) : undefined);
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    failure = error;
    seats = new Map(team.map((id) => [id, { outage: error.what }]));
  }
  // Asked what a member joined with, Kafka 2.3 gives its verdict, so that repeats the application. A driver's speaks for its team.
  const verdicts = applicants.map(([id, own]) => {
    const verdict = seats.get(id) ?? refusals.get(id);
    return [id, toBytes({ ...(!verdict?.seat?.worker && own), ...verdict })] as const;
  });
  return { failure, verdicts: new Map(verdicts) };
}

/** About how large the coordinator's record of the group will be. */
export function recordBytes({ members }: Joined, verdicts: ReadonlyMap<string, Buffer>): number {
  // A member's id is its client id and 37 bytes more, which is about what its host, its timeouts and the lengths take.
  const sizes = members.map(
    (one) => 2 * one.memberId.length + one.subscription.length + verdicts.get(one.memberId)!.length,
  );
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** The coordinator says only that it has failed. Its limit may have been raised, so this remains an outage. */
export function explainSync(error: unknown, joined: Joined, verdicts: ReadonlyMap<string, Buffer>): unknown {
  const bytes = recordBytes(joined, verdicts);
  if (bytes < RECORD_BYTES || !hasCode(error, 'KAFKA_REQUEST_FAILED')) return error;
  const cause = `The record of its ${joined.members.length} members takes about ${bytes} bytes, and Kafka takes 1 MB by default`;
  const what = `${error.what} ${cause}: run fewer workers, or raise max.message.bytes of __consumer_offsets.`;
  return new MillraceError(error.code, what, { retryable: error.retryable });
}

export function leaderFailed(what: string): MillraceError {
  return new MillraceError('KAFKA_REQUEST_FAILED', `Another member could not prepare the cluster's topic: ${what}`, {
    fix: "See that member's log.",
    retryable: true,
  });
}
