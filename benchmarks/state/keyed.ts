import type { State, StreamingContext } from '@millrace/core';
import { checkpointSize } from './checkpoint-size.js';
import { check, generated, heapMegabytes, hurriedContext, timeBatches, type Timing } from './harness.js';

const CHANGING = 1000;
const LOADED_AT_ONCE = 250_000;
const WARM_UP = 200;
/** Long enough for compaction to go through every key group, even with ten million keys. */
const TIMED = 2048;

const loadingBatches = (keys: number): number => Math.ceil(keys / LOADED_AT_ONCE);
const allBatches = (keys: number): number => loadingBatches(keys) + WARM_UP + TIMED;

/** Each key once, and from then on a thousand keys from all over the range. */
function usersOf(batch: number, keys: number): number[] {
  const first = batch * LOADED_AT_ONCE;
  return first < keys
    ? Array.from({ length: Math.min(LOADED_AT_ONCE, keys - first) }, (_, index) => first + index)
    : Array.from({ length: CHANGING }, (_, index) => ((batch * CHANGING + index) * 999_983) % keys);
}

/** Counts each user's records, and checks every count against `truth`. */
function declare(ssc: StreamingContext, keys: number, batches: number, truth: Uint32Array): void {
  ssc
    .stream(generated(batches, (batch) => usersOf(batch, keys)))
    .map((user) => [`user-${user}`, user])
    .mapWithState((_key, user, count: State<number>) => {
      count.update((count.exists ? count.get() : 0) + 1);
      return [user, count.get()];
    })
    .foreachPartition((counts) =>
      check(
        counts.every(([user, count]) => count === ++truth[user]!),
        'A count is wrong',
      ),
    );
}

export async function commit(checkpoint: string, keys: number): Promise<Timing & { heap: number; kilobytes: number }> {
  const ssc = hurriedContext(checkpoint);
  declare(ssc, keys, allBatches(keys), new Uint32Array(keys));
  let [batches, heap] = [0, 0];
  ssc.on('batchCompleted', () => ++batches === loadingBatches(keys) + WARM_UP / 2 && (heap = heapMegabytes()));
  const timing = await timeBatches(ssc, loadingBatches(keys) + WARM_UP);
  return { ...timing, heap, kilobytes: checkpointSize(checkpoint).kilobytes };
}

/** In a new process, on what `commit` left: from making the context until its first batch has committed. */
export async function recover(checkpoint: string, keys: number): Promise<{ seconds: number }> {
  const truth = new Uint32Array(keys);
  for (let batch = 0; batch < allBatches(keys); batch++) for (const user of usersOf(batch, keys)) truth[user]!++;
  const began = performance.now();
  const ssc = hurriedContext(checkpoint, allBatches(keys) * 1000);
  declare(ssc, keys, allBatches(keys) + 1, truth);
  await ssc.runUntilCaughtUp();
  const seconds = (performance.now() - began) / 1000;
  const state = await ssc.readState<string, number>();
  check(
    state.length === keys && state.every(([key, count]) => truth[Number(key.slice(5))] === count),
    'The state is wrong',
  );
  return { seconds };
}
