import type { Graph, StreamNode } from '../dstream/graph.js';
import type { StateView } from './assignment.js';

/** The streams that have a batch at `time`, each after its parents. The plan has fixed which windows fire. */
export function dueStreams(graph: Graph, { operators }: StateView, time: number): Set<StreamNode> {
  const firing = new Set<StreamNode>(graph.stateful().filter((_, index) => operators[index]!.window?.firedAt === time));
  const due = new Set<StreamNode>();
  for (const node of graph.running()) {
    const [first] = node.parents;
    const held = first?.operator?.span !== undefined && !firing.has(first);
    // Parents differ only in a batch that was planned under another schedule. The ones that are due must not be lost.
    if (first === undefined || (!held && node.parents.some((parent) => due.has(parent)))) due.add(node);
  }
  return due;
}
