import { MillraceError } from '@millrace/core';
import type { Joined } from '../protocol/membership.js';
import type { Coordinator } from '../receiver/coordinator.js';
import { groupInUse, groupRefused, PROTOCOL } from './admission.js';
import { fromBytes, toApplication, toBytes, type Application } from './application.js';
import type { Layout } from './exchange-topic.js';
import { lineUp, seatsFor, type Applicant, type Verdict } from './seating.js';

/** How long the group waits for a member that is alive, but whose engine does not ask for the next term. */
export const REBALANCE_TIMEOUT_MS = 5 * 60_000;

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
  // Asked what a member joined with, Kafka 2.3 gives its assignment, so that repeats the application.
  const verdicts = applicants.map(
    ([id, own]) => [id, toBytes({ ...own, ...(seats.get(id) ?? refusals.get(id)) })] as const,
  );
  return { failure, verdicts: new Map(verdicts) };
}

export function leaderFailed(what: string): MillraceError {
  return new MillraceError('KAFKA_REQUEST_FAILED', `Another member could not prepare the cluster's topic: ${what}`, {
    fix: "See that member's log.",
    retryable: true,
  });
}
