import { unseal } from '../checkpoint/envelope.js';
import type { Plan } from '../checkpoint/journal-state.js';
import { stateMissing } from '../checkpoint/state/file-names.js';
import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import { DRIVER } from '../contracts/exchange.js';
import { decodeBlock } from '../data/serialization.js';
import type { Graph } from '../dstream/graph.js';
import type { Job } from '../rdd/job.js';
import type { StateView } from './assignment.js';

// How broadcasts and accumulators follow the batches.

/** One with no id is known by its place among those, and only while the program has as many. */
export function broadcastNames({ broadcasts }: Graph): string[] {
  const unnamed = broadcasts.filter(({ id }) => id === undefined);
  return broadcasts.map((broadcast) => broadcast.id ?? `#${unnamed.indexOf(broadcast) + 1}/${unnamed.length}`);
}

/** Gives each broadcast the value that the batch was planned with. */
export async function useBroadcasts(
  graph: Graph,
  { broadcasts: planned = {} }: Plan,
  connection: CheckpointConnection,
): Promise<void> {
  const read = async (key: string): Promise<Uint8Array> => {
    const sealed = await connection.read(key);
    if (sealed === undefined) throw stateMissing(`${key} is missing from the checkpoint.`);
    return unseal(sealed, `${key} in the checkpoint`);
  };
  const onlyReordered =
    String(graph.broadcasts.flatMap(({ id, own }) => (id === undefined ? own.key : [])).sort()) ===
    String(
      Object.entries(planned)
        .flatMap(([name, key]) => (name.startsWith('#') ? key : []))
        .sort(),
    );
  for (const [index, name] of broadcastNames(graph).entries()) {
    const broadcast = graph.broadcasts[index]!;
    const known = Object.hasOwn(planned, name) && !(onlyReordered && broadcast.id === undefined);
    await broadcast.use(known ? planned[name]! : broadcast.own.key, read);
  }
}

/** What the last commit holds of the accumulators. */
export interface Totals {
  readonly operators: readonly Pick<StateView['operators'][number], 'value'>[];
}

/** Takes the accumulators back to the last commit. They come last among the journal's operators. */
export function restoreAccumulators({ accumulators }: Graph, { operators }: Totals): void {
  for (const [index, accumulator] of accumulators.entries())
    accumulator.restore(operators.at(index - accumulators.length)!.value);
}

export async function gatherAccumulators({ accumulators }: Graph, job: Job): Promise<void> {
  if (accumulators.length === 0 || job.workers === 1) return;
  const messages = await job.round({ senders: job.everyone, receivers: [DRIVER] }, async (send) => {
    for (const [index, accumulator] of job.drives ? [] : accumulators.entries()) {
      const body = accumulator.takeAdded();
      if (body !== undefined) await send(DRIVER, { header: index, body });
    }
  });
  for (const { header, body } of messages) {
    for (const value of decodeBlock(body!.read())) accumulators[header as number]!.absorb(value);
  }
}
