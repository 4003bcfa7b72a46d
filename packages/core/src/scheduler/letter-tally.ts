import type { Acknowledgements } from '../checkpoint/acknowledgements.js';
import { seal, unseal } from '../checkpoint/envelope.js';
import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import type { Job } from '../rdd/job.js';
import type { Assignment } from './assignment.js';

const KEY = 'dead-letter-count';

/** A stored format. */
interface Tally {
  readonly time: number;
  readonly letters: number;
}

/**
 * Keeps, before a sink writes, how many records the batch has rejected. If a replay accepted one of them, it would be
 * in no letter and in no partition that is skipped, and a sum would hide that from the ledger's record counts.
 */
export class LetterTally {
  private stored: number | undefined;
  /** Only an attempt that wrote something binds this one. */
  private readonly isBound: boolean;

  constructor(
    private readonly job: Job,
    private readonly assignment: Assignment,
    private readonly store: CheckpointConnection,
    private readonly acknowledged: Acknowledgements,
  ) {
    this.isBound = assignment.ledgers.some(({ alreadyWritten }) => Object.keys(alreadyWritten).length > 0);
  }

  /** Every worker calls it, with its own letters so far, or undefined if dead letters go nowhere. */
  async note(own: number | undefined): Promise<void> {
    const { job, assignment } = this;
    const { checkpoint } = assignment.identity;
    if (own === undefined || checkpoint === undefined) return;
    const letters = await this.total(own);
    if (job.drives && (this.isBound ? letters > (await this.earlier()) : letters !== (await this.earlier()))) {
      const tally: Tally = { time: assignment.plan.time, letters };
      job.signal.throwIfAborted();
      await this.store.write(checkpoint.epoch, KEY, seal(Buffer.from(JSON.stringify(tally))));
      this.stored = letters;
    }
    await job.awaitDriver();
  }

  /** The same, once all are known. Throws if an earlier attempt had more, unless that is acknowledged. */
  async check(own: number | undefined): Promise<void> {
    if (!this.isBound) return this.note(own);
    const { identity, plan } = this.assignment;
    const letters = await this.total(own ?? 0);
    if (this.job.drives && letters < (await this.earlier())) {
      this.acknowledged.require(
        {
          code: 'REPLAY_DIFFERS',
          what:
            `Batch ${plan.time} had ${await this.earlier()} dead letters when part of it was written, and has ${letters} now. ` +
            'A record that was rejected then, and passes now, would be in no letter and missing from what is written.',
          fix: 'Finish this batch with the decoders and the functions that began it.',
          otherwise: 'go on without such records',
        },
        [identity.checkpoint?.id, plan.time, KEY],
      );
    }
    await this.note(own);
  }

  private async total(own: number): Promise<number> {
    return (await this.job.tellDriver(own)).reduce((a, b) => a + b, 0);
  }

  private async earlier(): Promise<number> {
    if (this.stored !== undefined) return this.stored;
    const sealed = this.assignment.replay ? await this.store.read(KEY) : undefined;
    const tally = sealed && (JSON.parse(unseal(sealed, `${KEY} in the checkpoint`).toString()) as Tally);
    return (this.stored = tally?.time === this.assignment.plan.time ? tally.letters : 0);
  }
}
