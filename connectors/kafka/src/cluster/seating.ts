import { randomBytes } from 'node:crypto';
import { differences, VERSION, type Application } from './application.js';
import type { Layout } from './exchange-topic.js';

/** A member, by the coordinator's id for it. */
export type Applicant = readonly [memberId: string, application: Application];

/** One member's place in a term. */
export interface Seat {
  /** Random, in hex. Generation numbers begin again when a group expires. */
  readonly term: string;
  readonly worker: number;
  readonly workers: number;
  /** Member ids, by worker. The driver watches all, and the others only the driver, since one record holds all the seats. */
  readonly watched: readonly string[];
  /** Absent for a member that is alone. */
  readonly topic?: { readonly id?: string; readonly partitions: number; readonly start: string };
}

/** What the group's leader tells a member, as JSON. With none of these, there is no term yet: it waits for the next rebalance. */
export interface Verdict {
  readonly seat?: Seat;
  /** A member that was there first, and runs another program. */
  readonly rival?: Applicant;
  /** Why the leader could not prepare the term. */
  readonly outage?: string;
}

const bySeniority = ([idA, a]: Applicant, [idB, b]: Applicant): number =>
  Number(b.seated) - Number(a.seated) || a.since - b.since || (idA < idB ? -1 : 1);

/** The workers in order, which are none if there can be no term, and the verdicts on those who are turned away. */
export function lineUp(applicants: readonly Applicant[]): { team: string[]; refusals: Map<string, Verdict> } {
  const ranked = applicants.toSorted(bySeniority);
  const senior = ranked[0]!;
  const fits = ([, application]: Applicant): boolean => differences(senior[1], application).length === 0;
  const refusals = new Map(ranked.filter((one) => !fits(one)).map(([id]) => [id, { rival: senior }]));
  const fit = senior[1].version === VERSION ? ranked.filter(fits) : [];
  const driver = driverOf(fit);
  const team = driver === undefined ? [] : [driver, ...fit.filter((one) => one !== driver)];
  return { team: team.map(([id]) => id), refusals };
}

/** One that was expelled, and has been replaced, also comes back as a driver. */
function driverOf(ranked: readonly Applicant[]): Applicant | undefined {
  const able = ranked.filter(([, { mayDrive }]) => mayDrive);
  const drivers = able.filter(([, { droveIn }]) => droveIn !== undefined);
  drivers.sort(([, a], [, b]) => Number(b.seated) - Number(a.seated) || b.droveIn! - a.droveIn!);
  return drivers[0] ?? able[0];
}

/** Worker `w` reads partition `w % partitions`. */
export function seatsFor(members: readonly string[], layout: Layout | undefined): Map<string, Verdict> {
  const term = randomBytes(8).toString('hex');
  const topicOf = (worker: number): Seat['topic'] =>
    layout && { id: layout.id, partitions: layout.ends.length, start: `${layout.ends[worker % layout.ends.length]}` };
  const seatOf = (worker: number): Seat => {
    const watched = worker === 0 ? members : members.slice(0, 1);
    return { term, worker, workers: members.length, watched, topic: topicOf(worker) };
  };
  return new Map(members.map((id, worker) => [id, { seat: seatOf(worker) }]));
}
