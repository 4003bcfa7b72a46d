import { setTimeout as sleep } from 'node:timers/promises';
import { Fault } from '../fault.js';

const CATCH_UP_MS = 1000;
/** Keeps a flood of garbage ids from costing a wait each. */
const BETWEEN_WAITS_MS = 10_000;

/** The registry says that it has no such schema. */
export class Missing extends Fault {}

/** A node of a registry may lag behind the one that has just given out an id, so its first denial is not believed. */
export class SecondAsking {
  private nextWaitAt = 0;

  /** Runs `fetch`, and once more after a wait if something is {@link Missing}. */
  async run<T>(fetch: () => Promise<T>, signal: AbortSignal): Promise<T> {
    try {
      return await fetch();
    } catch (error) {
      if (!(error instanceof Missing) || performance.now() < this.nextWaitAt) throw error;
    }
    await sleep(CATCH_UP_MS, undefined, { signal });
    try {
      return await fetch();
    } catch (error) {
      if (error instanceof Missing) this.nextWaitAt = performance.now() + BETWEEN_WAITS_MS;
      throw error;
    }
  }
}
