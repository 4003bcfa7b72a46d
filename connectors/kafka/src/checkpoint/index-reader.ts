import type { RecordBatch } from '../log/record-batch.js';
import { corrupt, fenced, missing, notYet } from './errors.js';
import { CLAIM_KEY, decodeClaim, ENTRY, type Claim } from './format.js';
import { isAtEnd, readWhole } from './index-scan.js';
import { IndexView } from './index-view.js';
import { landmarkOf, recognise, type Landmark } from './landmark.js';
import { expand } from './partition-log.js';
import type { Topic } from './topic.js';

const DECISION_WITHIN = 30_000;

/** Keeps a view of the index up to date, and notices a topic that is not the one that it has been reading. */
export class IndexReader {
  view = new IndexView();
  /** The newest, as of the last catching up. */
  claim: Claim | undefined;
  private last: Landmark | undefined;
  private isRewritten = false;
  private turn: Promise<unknown> = Promise.resolve();

  /** Afterwards, the view has every change that had resolved anywhere when this was called. */
  async sync(topic: Topic): Promise<void> {
    await this.catchUp(topic, await topic.index.probe());
  }

  /** Reads to the end of the log, which is known to reach `least`. */
  catchUp(topic: Topic, least = 0n): Promise<void> {
    const pass = this.turn.then(async () => {
      if (!(await this.follow(topic, least))) await this.startOver(topic, least);
      this.view.prune();
      this.claim = this.claimIn(this.view, topic);
    });
    this.turn = pass.catch(() => undefined);
    return pass;
  }

  /** A commit is acknowledged before the log shows it. Resolves once it does, for the record at this offset. */
  async awaitDecision(topic: Topic, offset: bigint): Promise<void> {
    const deadline = performance.now() + DECISION_WITHIN;
    while (this.view.position <= offset || this.view.undecided.some((line) => line.offset === offset)) {
      if (performance.now() > deadline) throw notYet(topic.name, 'a commit has not reached it');
      // Only to be woken when the log grows.
      await topic.index.fetch(this.view.position, 1);
      await this.catchUp(topic);
    }
  }

  /** Throws unless the epoch was the newest at the last catching up. */
  check({ name }: Topic, epoch: number): void {
    if (this.claim === undefined || this.claim.epoch < epoch) throw missing(name);
    if (this.claim.epoch > epoch) throw fenced(name);
  }

  /** Reads on, beginning with the last batch again. Gives false if that has changed, or compaction has come first. */
  private async follow(topic: Topic, least: bigint): Promise<boolean> {
    const { view, last } = this;
    if (last === undefined) return false;
    let page = await topic.index.fetch(last.baseOffset);
    if (page === undefined) return false;
    const [first, ...rest] = page.batches;
    const found = recognise(first, last);
    this.isRewritten ||= found === 'another';
    if (found !== 'same') return false;
    for (let batches: readonly RecordBatch[] = rest; ; { batches } = page) {
      for (const batch of batches) {
        if (!view.isWholeAndNext(batch)) return false;
        view.add(batch, await expand(batch));
        this.last = landmarkOf(batch);
      }
      if (isAtEnd(topic, view, page, least)) return true;
      page = await topic.index.fetch(view.position);
      if (page === undefined) return false;
    }
  }

  private async startOver(topic: Topic, least: bigint): Promise<void> {
    let fresh = await readWhole(topic, least);
    // A deposed leader's log is short too, but it cannot take a probe.
    if (fresh.view.position < this.view.position) fresh = await readWhole(topic, await topic.index.probe());
    const claim = this.claimIn(fresh.view, topic);
    if (this.isRewritten || fresh.view.position < this.view.position)
      throw claim === undefined ? missing(topic.name) : corrupt(topic.name, 'it has lost its newest records');
    ({ view: this.view, last: this.last } = fresh);
  }

  private claimIn(view: IndexView, { name }: Topic): Claim | undefined {
    const line = view.get(CLAIM_KEY);
    const claim = line && decodeClaim(line.text!, name);
    if (claim === undefined && view.startingWith(ENTRY).length > 0) throw corrupt(name, 'it has values and no claim');
    if (this.claim !== undefined && claim?.id !== this.claim.id) throw missing(name);
    return claim;
  }
}
