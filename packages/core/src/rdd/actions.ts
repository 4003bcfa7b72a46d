import type { OutputId } from '../contracts/sink.js';
import { PartitionName } from './partition-name.js';

/** The actions run on the RDDs of one call of foreachRDD, or on one `parallelize`. */
export class Actions {
  private readonly pending = new Set<Promise<unknown>>();
  private named = 0;

  constructor(private readonly owner: Omit<OutputId, 'partition' | 'toString'>) {}

  track<T>(action: Promise<T>): Promise<T> {
    const tracked: Promise<T> = action.finally(() => this.pending.delete(tracked));
    this.pending.add(tracked);
    return tracked;
  }

  /** Waits for the actions that nobody awaited, so that a batch cannot commit ahead of its writes. */
  async finish(): Promise<void> {
    while (this.pending.size > 0) await Promise.all(this.pending);
  }

  /** Names one action's partitions. Later actions write other data, so they get other names. */
  nextNames(): (partition: number) => OutputId {
    const { pipeline, output, time } = this.owner;
    const own = ++this.named === 1 ? output : `${output}#${this.named}`;
    return (partition) => new PartitionName(pipeline, own, time, partition);
  }
}
