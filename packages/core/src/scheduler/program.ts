import type { JournalState } from '../checkpoint/journal-state.js';
import { twinsOf } from '../checkpoint/match-operators.js';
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

export function warnOfTwins({ operators }: JournalState, { store, logger }: Settings): void {
  if (store === undefined) return;
  for (const { members } of twinsOf(operators.filter(({ id }) => id === undefined))) {
    if (members.length === 1) continue;
    const names = members.map(({ label }) => label).join(' and ');
    logger.warn(
      {},
      `Only their order tells ${names} apart in the checkpoint. Give each an id before you reorder them.`,
    );
  }
}

export function logGuarantee(graph: Graph, { store, logger }: Settings): void {
  if (store === undefined) {
    logger.warn(
      { guarantee: 'none' },
      'Started with no checkpoint: a restart is not exactly-once, and neither is a write whose reply is lost. Set the checkpoint option to change that.',
    );
    return;
  }
  const repeating = graph.outputs.flatMap((output) => {
    if (output.type !== 'sink') return [output.type];
    return output.sink.guarantee === 'at-least-once' ? [`${output.sink.kind} (${output.sink.description})`] : [];
  });
  const guarantee = repeating.length === 0 ? 'exactly-once' : 'at-least-once';
  const exact = repeating.length < graph.outputs.length ? ' The other outputs are exactly-once.' : '';
  const detail =
    repeating.length === 0
      ? ''
      : ` After a crash, ${[...new Set(repeating)].join(', ')} may see a batch again.${exact}`;
  logger.info({ guarantee }, `Started on the checkpoint ${store.description}. End to end: ${guarantee}.${detail}`);
}
