import type { Plan } from '../checkpoint/journal-state.js';
import type { BatchSource } from '../contracts/source.js';
import type { Graph } from '../dstream/graph.js';
import type { Identity } from './assignment.js';

/** In the graph's order. The splits are the plan's own, so copy them for users. */
export function sourcesOf(graph: Graph, identity: Identity, plan: Plan): BatchSource[] {
  return graph.sources.map(({ source: { kind } }, index) => {
    const id = identity.sources[index]!;
    return { id, kind, splits: plan.sources[id]?.splits ?? [] };
  });
}
