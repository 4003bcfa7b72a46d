import type { Plan } from '../checkpoint/journal-state.js';
import { Partitioner } from '../data/partitioner.js';
import type { Batch, Graph, StreamNode } from '../dstream/graph.js';
import type { Shuffle } from '../rdd/transformation.js';
import type { Identity } from './assignment.js';

export type PlannedCounts = Pick<Plan, 'partitions' | 'shuffles' | 'layouts'>;

/** The partition counts that decide what each output's partitions hold. */
export function countsToPlan(graph: Graph, identity: Identity, partitions: number): PlannedCounts {
  const byOutput = <T>(describe: (stream: StreamNode) => T | undefined): Record<string, T> =>
    Object.fromEntries(
      graph.outputs.flatMap(({ stream }, index) => {
        const value = describe(stream);
        return value === undefined ? [] : [[identity.outputs[index]!, value]];
      }),
    );
  return {
    partitions,
    shuffles: byOutput(({ lastShuffle }) => lastShuffle && (lastShuffle.partitions ?? partitions)),
    layouts: byOutput((stream) => shufflesBefore(stream).map((shuffle) => shuffle.partitions ?? partitions)),
  };
}

/** A replay keeps the planned counts even if the program has changed them: all if it has as many shuffles, else the last. */
export function partitionersOf(graph: Graph, identity: Identity, plan: PlannedCounts): Batch['partitioner'] {
  const planned = new Map<Shuffle | undefined, number>();
  for (const [index, { stream }] of graph.outputs.entries()) {
    const key = identity.outputs[index]!;
    const shuffles = shufflesBefore(stream);
    const counts = Object.hasOwn(plan.layouts ?? {}, key) ? plan.layouts![key]! : [];
    if (counts.length === shuffles.length) shuffles.forEach((shuffle, place) => planned.set(shuffle, counts[place]!));
    else if (stream.lastShuffle && Object.hasOwn(plan.shuffles, key))
      planned.set(stream.lastShuffle, plan.shuffles[key]!);
  }
  return (shuffle) =>
    new Partitioner(planned.get(shuffle) ?? shuffle?.partitions ?? plan.partitions, identity.keyGroups);
}

/** Depth first, so that the order stays when steps are added or declarations move. */
function shufflesBefore(stream: StreamNode): Shuffle[] {
  const [seen, shuffles, pending] = [new Set<StreamNode>(), new Set<Shuffle>(), [stream]];
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    if (seen.has(node)) continue;
    seen.add(node);
    if (node.lastShuffle !== undefined) shuffles.add(node.lastShuffle);
    pending.push(...node.parents);
  }
  return [...shuffles];
}
