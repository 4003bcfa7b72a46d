import { HARMS } from './harms.js';
import { type Moment, MOMENTS } from './moments.js';
import type { Stage } from './stage.js';

type Harm = keyof typeof HARMS;
export type Fault = readonly [Harm, Moment];

const USUAL_HARMS_TO_MEMBERS: readonly Fault[] = [
  ['kill a worker', "the increment's COMMIT"],
  ['kill the driver', 'the upsert'],
  ['pause a worker', 'the append'],
  ['pause the driver', "a transaction's end"],
  ['remove a worker', 'the append'],
  ['remove the driver', "the increment's COMMIT"],
  ['add a member', 'the upsert'],
];

const USUAL_HARMS_TO_BROKERS: readonly Fault[] = [
  ["kill the group's coordinator", 'the upsert'],
  ["kill the exchange's leader", 'a message between members'],
  ["kill the checkpoint's leader", "the reply to a transaction's end"],
];

/** The usual faults, or so many rounds of every harm at some moment. The stage's seed fixes the order and the moments. */
export function chooseFaults({ below, shuffled, setup }: Stage, longRounds: number): Fault[] {
  if (longRounds === 0) return [...shuffled(USUAL_HARMS_TO_MEMBERS), ...shuffled(USUAL_HARMS_TO_BROKERS)];
  const harms = (Object.keys(HARMS) as Harm[]).filter(
    (harm) => setup.checkpoint === 'Kafka' || !harm.includes('checkpoint'),
  );
  const round = () => shuffled(harms).map((harm): Fault => [harm, MOMENTS[below(MOMENTS.length)]!]);
  return Array.from({ length: longRounds }, round).flat();
}

/** Does the harm to at least three members, and checks what has been written by then. */
export async function inflict(stage: Stage, [harm, moment]: Fault) {
  while (stage.live().length < 3) stage.add();
  // Only one broker may be missing. And a leader that moves can make a batch run again, which a gentle change must not.
  if (/coordinator|leader|add|remove/.test(harm)) await stage.brokers.settled();
  await stage.progress();
  await HARMS[harm](stage, moment);
  await stage.tables.expectExactSoFar();
}
