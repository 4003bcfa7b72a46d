import type { Moment as Frame } from '../kafka/support/proxy-traps.js';
import type { Member } from './member.js';
import type { Stage } from './stage.js';
import { type Gate, GATES } from './tables.js';

/** These are any member's, and the transactions are the checkpoint's or the Kafka sink's. */
const FRAMES = {
  'a message between members': { api: 'PlainProduce', leg: 'request' },
  "a transaction's write": { api: 'Produce', leg: 'reply' },
  "a transaction's end": { api: 'EndTxn', leg: 'request' },
  "the reply to a transaction's end": { api: 'EndTxn', leg: 'reply' },
} satisfies Record<string, Frame>;

/** A point inside a batch. */
export type Moment = Gate | keyof typeof FRAMES;
export const MOMENTS = [...GATES, ...Object.keys(FRAMES)] as Moment[];

export const isGate = (moment: Moment): moment is Gate => !(moment in FRAMES);

/** Freezes a batch at that moment, which at a gate is the given member's. Gives the function that lets it go on. */
export async function hold({ tables, brokers, until, below }: Stage, moment: Moment, member: Member) {
  if (isGate(moment)) {
    const { isReached, open } = await tables.shut(moment, member.number);
    await until(`member ${member.number} to reach ${moment}`, isReached);
    return async () => void (await open());
  }
  const trap = brokers.traps.set({ ...FRAMES[moment], after: below(12) });
  await until(moment, () => trap.held);
  return async () => trap.held!.release();
}
