import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { type Api, errorCodeOf, TRANSACTION_APIS } from '../support/proxy-frames.js';
import type { HeldFrame, Leg } from '../support/proxy-traps.js';
import type { Stage } from './stage.js';

/** What is done at a moment that a proxy has frozen. It resolves only once it has seen that it took effect. */
type Harm = (stage: Stage, frame: HeldFrame) => Promise<void>;

const drop: Harm = async (_, frame) => frame.drop();

const delay: Harm = async ({ below }, frame) => sleep(200 + below(400)).then(frame.release);

/** The connection stays open, so only the client's own timeout ends the wait. */
const silence: Harm = async ({ until }, frame) => until('a timeout', () => frame.clientGone).then(frame.drop);

/** Freezes the newest process inside its next transaction with the frame's id, and lets the frame go on just then. */
async function deliverInsideNextTransaction({ hold, until, below }: Stage, frame: HeldFrame) {
  const { transactionalId } = frame;
  (await hold({ api: 'AddPartitionsToTxn', leg: 'reply', transactionalId })).release();
  const later = await hold({ api: 'Produce', leg: 'request', transactionalId, after: below(2) });
  frame.release();
  await until('the answer to a late request', () => frame.reply ?? frame.brokerGone);
  expect(frame.reply, 'the broker has answered the late request').toBeDefined();
  return later;
}

/** As in KAFKA-17754. A late commit that took effect would tear the later transaction, which then loses a request. */
const deliverLate: Harm = async (stage, frame) => {
  frame.hangUp();
  const later = await deliverInsideNextTransaction(stage, frame);
  if (frame.api !== 'EndTxn') return later.release();
  later.drop();
  await stage.caughtUp();
  expect(errorCodeOf(frame.reply!), "the error code of a late commit's reply").not.toBe(0);
};

const kill: Harm = async ({ doom, startAnother }, frame) => {
  const run = doom();
  run.kill('SIGKILL');
  expect(await run.exited).toMatchObject({ signal: 'SIGKILL' });
  frame.release();
  startAnother();
};

/** The old process wakes up inside a transaction of its replacement: the first one, or one many batches on. */
const pause =
  (wakes: 'early' | 'late'): Harm =>
  async (stage, frame) => {
    const old = stage.doom();
    old.kill('SIGSTOP');
    stage.startAnother();
    if (wakes === 'late') await stage.caughtUp();
    const later = await deliverInsideNextTransaction(stage, frame);
    old.kill('SIGCONT');
    await sleep(stage.below(300)).then(later.release);
    await stage.until('the old process to end', () => old.ended);
    expect(await old.exited).toMatchObject({ status: 1, stderr: expect.stringMatching(/^(\S+ )?FENCED: /m) });
  };

/** The pipeline has to catch up without that broker. It comes back during the faults that follow. */
const killBroker: Harm = async ({ cluster, caughtUp }, frame) => {
  await cluster.kill(frame.node);
  frame.drop();
  await caughtUp();
  cluster.restart(frame.node);
};

const HARMS = {
  drop,
  delay,
  silence,
  'deliver late': deliverLate,
  'kill the pipeline': kill,
  'pause the pipeline until its replacement writes': pause('early'),
  'pause the pipeline until its replacement has caught up': pause('late'),
  'kill the broker': killBroker,
};

export type Fault = readonly [harm: keyof typeof HARMS, api: Api, leg: Leg];

const everywhere = (harm: Fault[0], leg: Leg) => TRANSACTION_APIS.map((api): Fault => [harm, api, leg]);

/** What every run does. Produce goes to a partition's leader, and the others to the transaction's coordinator. */
const USUAL_FAULTS: readonly Fault[] = [
  ...everywhere('drop', 'request'),
  ...everywhere('drop', 'reply'),
  ...everywhere('delay', 'reply'),
  ...everywhere('deliver late', 'request'),
  ['drop', 'Fetch', 'reply'],
  ['kill the pipeline', 'InitProducerId', 'request'],
  ['kill the pipeline', 'Produce', 'reply'],
  ['kill the pipeline', 'EndTxn', 'request'],
  ['kill the pipeline', 'EndTxn', 'reply'],
  ['pause the pipeline until its replacement writes', 'InitProducerId', 'request'],
  ['pause the pipeline until its replacement has caught up', 'InitProducerId', 'request'],
  ['pause the pipeline until its replacement writes', 'Produce', 'reply'],
  ['pause the pipeline until its replacement has caught up', 'EndTxn', 'request'],
  ['kill the broker', 'Produce', 'reply'],
  ['kill the broker', 'EndTxn', 'reply'],
];

/** What a long run does: each harm at each moment of a transaction, and while recovering and reading. */
const ALL_FAULTS: readonly Fault[] = [
  ...(Object.keys(HARMS) as Fault[0][])
    .filter((harm) => harm !== 'deliver late' && harm !== 'silence')
    .flatMap((harm) => [...everywhere(harm, 'request'), ...everywhere(harm, 'reply')]),
  ...everywhere('deliver late', 'request'),
  ['silence', 'Produce', 'reply'],
  ['silence', 'EndTxn', 'reply'],
  ...(['drop', 'kill the pipeline', 'kill the broker'] as const).flatMap((harm): Fault[] => [
    [harm, 'PlainProduce', 'reply'],
    [harm, 'ListOffsets', 'reply'],
    [harm, 'Fetch', 'reply'],
  ]),
];

/** The usual faults, or so many rounds of all of them, in an order that the stage's seed fixes. */
export function chooseFaults({ shuffled }: Stage, longRounds: number) {
  const rounds = longRounds === 0 ? [USUAL_FAULTS] : Array.from({ length: longRounds }, () => ALL_FAULTS);
  return rounds.flatMap(shuffled);
}

/** Waits for the fault's moment, does its harm, and waits until the output has caught up again. */
export async function inflict(stage: Stage, [harm, api, leg]: Fault) {
  if (harm === 'kill the broker') await stage.cluster.whole();
  await HARMS[harm](stage, await stage.hold({ api, leg, after: stage.below(3) }));
  await stage.caughtUp();
}
