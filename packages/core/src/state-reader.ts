import { readKeyedState } from './checkpoint/state/read-state.js';
import { MillraceError } from './contracts/errors.js';
import type { Graph } from './dstream/graph.js';
import { closeOrWarn } from './scheduler/connections.js';
import { storeOf, type Settings } from './scheduler/settings.js';

/** Reads from the checkpoint, on a connection of its own, so it works on any number of workers and after a stop. */
export async function readState(
  graph: Graph,
  settings: Settings,
  { serials, mayPrecedeJournal }: { serials: readonly number[]; mayPrecedeJournal: boolean },
  id: string | undefined,
): Promise<[unknown, unknown][]> {
  const operators = graph.stateful().map(({ operator }) => operator);
  const keyed = operators.filter(({ span }) => span === undefined);
  const found = keyed.filter((operator) => id === undefined || operator.id === id);
  if (found.length !== 1) {
    const wanted = id === undefined ? 'no id' : `the id '${String(id).slice(0, 100)}'`;
    const has =
      keyed.length === 0
        ? 'no updateStateByKey or mapWithState that leads to an output'
        : keyed.map(({ label }) => label).join(' and ');
    throw new MillraceError('ARGUMENT_INVALID', `State was asked for with ${wanted}, and the pipeline has ${has}.`, {
      fix: 'Give the operator an id in its last argument, and pass that.',
    });
  }
  const store = storeOf(settings);
  const { name: pipeline, logger } = settings;
  const connection = await store.open({ pipeline, logger, signal: new AbortController().signal });
  try {
    const pairs = await readKeyedState(connection, store.description, serials[operators.indexOf(found[0]!)]!);
    if (pairs !== undefined || mayPrecedeJournal) return pairs ?? [];
    throw new MillraceError('CHECKPOINT_MISSING', `The checkpoint ${store.description} was deleted or replaced.`, {
      fix: 'Read the state before the checkpoint is deleted.',
    });
  } finally {
    await closeOrWarn(connection, 'The checkpoint', logger);
  }
}
