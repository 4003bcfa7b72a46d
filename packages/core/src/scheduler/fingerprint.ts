import { createHash } from 'node:crypto';
import { withoutLayout } from '../data/without-layout.js';
import { kindOf, type Graph, type StreamNode } from '../dstream/graph.js';
import type { Settings } from './settings.js';

/** The package's version. What workers say to each other may change with any release, so all must run the same one. */
export const RELEASE = '0.1.0';

/** By aspect, one line for each thing that all workers must have in common. Free of secrets and of code. */
export type Fingerprint = Readonly<Record<string, readonly string[]>>;

export function fingerprintOf(graph: Graph, settings: Settings): Fingerprint {
  const streams = graph.running();
  const numbers = new Map(streams.map((node, index) => [node, index + 1]));
  const numberOf = (node: StreamNode): string => `stream ${numbers.get(node) ?? 'unused'}`;
  const named = (id: string | undefined): string => (id === undefined ? '' : ` '${id}'`);
  return {
    'Millrace release': [RELEASE],
    version: [settings.version ?? 'none'],
    files: [settings.code ?? 'none'],
    options: [`name ${settings.name}`, `batchInterval ${settings.interval}`, `partitions ${settings.partitions}`],
    sources: graph.sources.map(
      ({ id, source, stream }) => `${source.kind}${named(id)} (${source.description}) as ${numberOf(stream)}`,
    ),
    operators: streams.map((node) => {
      const { parents, operator, slide, lastShuffle, functions = [] } = node;
      const shape = [
        slide,
        lastShuffle?.partitions,
        operator?.span,
        graph.rememberedFor(node),
        functions.map(withoutLayout),
      ];
      const from = parents.map(numberOf).join(' and ') || 'a source';
      return `${numberOf(node)}, ${operator?.kind ?? 'made'}${named(operator?.id)} from ${from} (${digest(shape)})`;
    }),
    outputs: graph.outputs.map((output) => {
      const detail = output.type === 'sink' ? output.sink.description : digest(withoutLayout(output.fn));
      return `${kindOf(output)}${named(output.id)} (${detail}) of ${numberOf(output.stream)}`;
    }),
    'shared variables': [
      ...graph.accumulators.map(({ id }) => `accumulator${named(id)}`),
      ...graph.broadcasts.map(({ id }) => `broadcast${named(id)}`),
    ],
  };
}

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12);
}
