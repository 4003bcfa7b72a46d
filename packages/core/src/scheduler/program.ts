import type { Outline } from '../checkpoint/resume.js';
import { MillraceError } from '../contracts/errors.js';
import { kindOf, type Graph } from '../dstream/graph.js';
import { operatorsOf } from '../dstream/traits.js';
import type { Settings } from './settings.js';

/** Refuses a graph that cannot be run as it stands. */
export function checkProgram(graph: Graph, { name, store }: Settings): void {
  if (graph.outputs.length === 0) {
    throw new MillraceError('NO_OUTPUT', 'The pipeline has no output, so it would do nothing.', {
      fix: 'End a stream with writeTo, print, foreachRDD or foreachPartition.',
    });
  }
  if (graph.sourcesRead().length === 0) {
    throw new MillraceError('NO_OUTPUT', 'Only the dead letters have an output, so no source would be read.', {
      fix: 'End the stream of good records with an output too, if only count().print().',
    });
  }
  const keepsLedger = graph.outputs.some(
    (output) => output.type === 'sink' && output.sink.guarantee === 'transactional',
  );
  if (keepsLedger && store !== undefined && name === undefined) {
    throw new MillraceError(
      'NAME_REQUIRED',
      'A transactional sink keeps its ledger under the name of the pipeline, which has none.',
      {
        fix: "Add name: 'something-permanent' to the options.",
      },
    );
  }
}

export function outlineOf(graph: Graph, name: string | undefined): Outline {
  return {
    name,
    sources: graph.sources.map(({ id, source: { kind, description } }) => ({ id, kind, description })),
    read: graph.sourcesRead(),
    outputs: graph.outputs.map((output) => ({
      id: output.id,
      kind: kindOf(output),
      description: output.type === 'sink' ? output.sink.description : '',
    })),
    operators: operatorsOf(graph),
    interval: graph.interval,
  };
}
