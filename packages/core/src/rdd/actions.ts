import { randomUUID } from 'node:crypto';
import type { OutputId } from '../contracts/sink.js';
import { PartitionName } from './partition-name.js';

/** A promise that knows whether anyone has awaited it or given it a handler. */
class Watched<T> extends Promise<T> {
  heeded = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.heeded = true;
    return super.then(onValue, onError);
  }
}

/** The actions run on the RDDs of one call of foreachRDD or transform, or on one `parallelize`. */
export class Actions {
  /** Those that are running, or failed unheeded. Undefined unless a callback is being supervised. */
  private unfinished: Map<Watched<unknown>, Promise<unknown>> | undefined;

  constructor(
    private readonly owner: Omit<OutputId, 'partition' | 'toString'>,
    private readonly named = { count: 0 },
  ) {}

  /** For an RDD that no batch has made. Nothing could name it the same way twice, so its names are merely unique. */
  static outsideBatches(pipeline: string): Actions {
    return new Actions({ pipeline, output: `rdd-${randomUUID()}`, time: 0 });
  }

  /** For an RDD that is made during this call but may outlive it: the same series of names, and no supervision. */
  sharingNames(): Actions {
    return new Actions(this.owner, this.named);
  }

  track<T>(action: Promise<T>): Promise<T> {
    const { unfinished } = this;
    if (unfinished === undefined) return action;
    const watched = new Watched<T>((resolve) => resolve(action));
    unfinished.set(watched, action);
    // This also keeps a failure from being an unhandled rejection: `supervise` reports it.
    watched.then(
      () => unfinished.delete(watched),
      () => watched.heeded && unfinished.delete(watched),
    );
    watched.heeded = false;
    return watched;
  }

  /** Runs `callback` and every action that it starts. A failure that it paid no heed to is thrown, so the batch cannot commit. */
  async supervise(callback: () => unknown): Promise<void> {
    const unfinished = (this.unfinished = new Map<Watched<unknown>, Promise<unknown>>());
    try {
      await callback();
      for (const action of unfinished.values()) await action;
    } finally {
      this.unfinished = undefined;
    }
  }

  /** Names one action's partitions. Later actions write other data, so they get other names. */
  nextNames(): (partition: number) => OutputId {
    const { pipeline, output, time } = this.owner;
    const own = ++this.named.count === 1 ? output : `${output}#${this.named.count}`;
    return (partition) => new PartitionName(pipeline, own, time, partition);
  }
}
