import { isDirectoryCheckpoint } from '../checkpoint/directory-store.js';
import type { Outline } from '../checkpoint/resume.js';
import { MillraceError } from '../contracts/errors.js';
import { kindOf, type Graph } from '../dstream/graph.js';
import { operatorsOf } from '../dstream/traits.js';
import type { Settings } from './settings.js';

/** Refuses a graph that cannot be run as it stands. */
export function checkProgram(graph: Graph, settings: Settings): void {
  const { name, store, cluster } = settings;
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
  if (cluster !== undefined) checkForCluster(graph, settings);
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

function checkForCluster(graph: Graph, { name, acknowledged, store, logger }: Settings): void {
  if (name === undefined) {
    throw new MillraceError(
      'NAME_REQUIRED',
      "A cluster's members find each other by the name of the pipeline, which has none.",
      {
        fix: "Add name: 'something-permanent' to the options.",
      },
    );
  }
  if (store !== undefined && isDirectoryCheckpoint(store)) {
    logger.warn(
      {},
      `The checkpoint ${store.description} is a directory, so no member on another machine can join or take over. Give a kafka:// or postgres:// one, or none.`,
    );
  }
  const sources = graph.sourcesRead().map((index) => graph.sources[index]!.source);
  const sinks = graph.outputs.flatMap((output) => (output.type === 'sink' ? [output.sink] : []));
  const locals = [...sources, ...sinks].flatMap(({ local, kind, description }) =>
    local ? `${kind} (${description})` : [],
  );
  if (locals.length === 0) return;
  acknowledged.require(
    {
      code: 'CONNECTOR_NOT_SHARED',
      what: `Only one machine may be able to see ${locals.join(' and ')}, so a cluster could miss or scatter records.`,
      fix: 'Use workers on one machine, or pass the records through something that all can reach, such as Kafka.',
      otherwise: 'go on because every member sees the very same files or traffic',
    },
    locals,
  );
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
