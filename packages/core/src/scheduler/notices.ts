import type { JournalState } from '../checkpoint/journal-state.js';
import { twinsOf, wasEdited } from '../checkpoint/match-operators.js';
import type { Graph } from '../dstream/graph.js';
import type { Settings } from './settings.js';

// What a pipeline logs about itself when it starts and stops.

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
  const inexact = graph
    .sourcesRead()
    .map((index) => graph.sources[index]!.source)
    .filter(({ guarantee = 'exactly-once' }) => guarantee !== 'exactly-once');
  const guarantee = inexact.some((source) => source.guarantee === 'at-most-once')
    ? 'at-most-once'
    : repeating.length + inexact.length === 0
      ? 'exactly-once'
      : 'at-least-once';
  const ofSources = inexact
    .map(({ kind, description, guarantee }) => ` The source ${kind} (${description}) is ${guarantee}.`)
    .join('');
  const exact = repeating.length < graph.outputs.length ? ' The other outputs are exactly-once.' : '';
  const detail =
    repeating.length === 0
      ? ''
      : ` After a crash, ${[...new Set(repeating)].join(', ')} may see a batch again.${exact}`;
  logger.info(
    { guarantee },
    `Started on the checkpoint ${store.description}. End to end: ${guarantee}.${ofSources}${detail}`,
  );
}

/** An edit cannot be told from another operator in the same place, so the match is made visible. */
export function logEditedOperators(
  before: JournalState | undefined,
  { operators }: JournalState,
  { logger }: Settings,
): void {
  for (const operator of operators.filter(({ id }) => id === undefined)) {
    const old = before?.operators.find(({ serial }) => serial === operator.serial);
    if (old === undefined || !wasEdited(old, operator)) continue;
    logger.info(
      {},
      `${operator.label} is taken for an edit of ${old.label}, and keeps its state. An operator with a new id starts afresh.`,
    );
  }
}

export function logPendingWindows({ operators }: JournalState, { store, logger }: Settings): void {
  for (const { label } of operators.filter(({ window }) => window?.pendingFrom !== undefined)) {
    const pending = `${label} holds records for a window that is not yet due`;
    if (store === undefined) logger.warn({}, `${pending}. With no checkpoint, they are lost.`);
    else logger.info({}, `${pending}. They stay in the checkpoint.`);
  }
}
