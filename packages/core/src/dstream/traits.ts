import { createHash } from 'node:crypto';
import type { Outline } from '../checkpoint/resume.js';
import { encodeBlock } from '../data/serialization.js';
import { withoutLayout } from '../data/without-layout.js';
import { lineageOf, type Graph, type StatefulNode } from './graph.js';

/** A program's stateful operators, then its accumulators, each with the traits that find it in a checkpoint. */
export function operatorsOf(graph: Graph): Outline['operators'] {
  const accumulators = graph.accumulators.map(({ id, label, initial, merge }) => ({
    id,
    label,
    kind: typeof initial === 'number' ? 'accumulator' : `${typeof initial}-accumulator`,
    logs: [],
    sources: [],
    traits: [`own:${digest(encodeBlock([initial]))}`, `merge:${merge === undefined ? '' : digest(String(merge))}`],
  }));
  return [...graph.stateful().map((node) => outlineOf(graph, node)), ...accumulators];
}

function outlineOf(graph: Graph, node: StatefulNode): Outline['operators'][number] {
  const { id, kind, label, span, logs } = node.operator;
  const lineage = lineageOf(node);
  const traits = new Set(span === undefined ? [] : [`span:${span.length}/${span.slide}`]);
  for (const each of lineage) {
    for (const fn of each.functions ?? []) traits.add(`${each === node ? 'own' : 'step'}:${digest(String(fn))}`);
    if (each !== node && each.operator !== undefined) traits.add(`after:${each.operator.kind}`);
  }
  for (const output of graph.outputs.filter(({ stream }) => lineageOf(stream).has(node))) {
    if (output.id !== undefined) traits.add(`output:${output.id}`);
    if (output.type === 'sink') traits.add(`sink:${digest(output.sink.description)}`);
  }
  return { id, kind, label, span, logs, sources: graph.sourcesOf(node), traits: [...traits] };
}

/** A checkpoint holds no code. Layout is left out, so that formatting a file changes nothing. */
function digest(content: string | Uint8Array): string {
  const bytes = typeof content === 'string' ? withoutLayout(content) : content;
  return createHash('sha256').update(bytes).digest('hex').slice(0, 10);
}
