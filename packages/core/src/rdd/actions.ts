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

/** The actions run on the RDDs of one call of foreachRDD, or on one `parallelize`. */
export class Actions {
  /** Those that are running, or failed unheeded. Undefined unless a callback is being supervised. */
  private unfinished: Map<Watched<unknown>, Promise<unknown>> | undefined;
  private named = 0;

  constructor(private readonly owner: Omit<OutputId, 'partition' | 'toString'>) {}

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
    const own = ++this.named === 1 ? output : `${output}#${this.named}`;
    return (partition) => new PartitionName(pipeline, own, time, partition);
  }
}
