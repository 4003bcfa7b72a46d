import { randomUUID } from 'node:crypto';
import { MillraceError } from '../contracts/errors.js';
import { KEY_GROUPS } from '../data/key-groups.js';
import type { Acknowledgements } from './acknowledgements.js';
import type { JournalState, Part, SavedPart } from './journal-state.js';
import { matchParts } from './match-parts.js';

/** What a checkpoint needs to know of a program. */
export interface Outline {
  readonly name: string | undefined;
  readonly sources: readonly Part[];
  readonly outputs: readonly Part[];
}

/** The state from which this program carries on. Its first sources and outputs are the program's, in order. */
export function resume(
  saved: JournalState | undefined,
  program: Outline,
  acknowledged: Acknowledgements,
): JournalState {
  const state = saved ?? { id: randomUUID(), keyGroups: KEY_GROUPS, sources: [], outputs: [], predecessors: [] };
  const hasStarted = state.sources.some(({ position }) => position !== undefined);
  if (hasStarted && state.name !== undefined && state.name !== program.name) {
    throw new MillraceError('CHECKPOINT_OTHER_PIPELINE', `The checkpoint belongs to the pipeline '${state.name}'.`, {
      fix: `Give each pipeline its own checkpoint. If this is the same pipeline, keep name: '${state.name}': ledgers are stored under it.`,
    });
  }
  const sources = matchParts(program.sources, state.sources);
  const outputs = matchParts(program.outputs, state.outputs);
  const { plan } = state;

  // Between batches an output has nothing half written, so a wrong match cannot double anything.
  const doubtful = [
    ...sources.doubtful.filter(({ position }) => position !== undefined),
    ...(plan === undefined ? [] : outputs.doubtful),
  ];
  if (doubtful.length > 0) {
    acknowledged.require(
      {
        code: 'GRAPH_AMBIGUOUS',
        what: `The program has changed, and it is not clear what became of ${doubtful.map(describe).join(' and ')}.`,
        fix: `In the last argument of stream(), writeTo() or foreachPartition(), give ${doubtful.map(idToAdd).join(', and ')}.`,
        otherwise: 'treat the changed ones as new, which may read or write records again',
      },
      [state.id, doubtful.map(({ key }) => key), program],
    );
  }
  const abandoned = sources.parts.filter(
    ({ key, retired }) => retired && plan !== undefined && Object.hasOwn(plan.sources, key),
  );
  if (abandoned.length > 0) {
    acknowledged.require(
      {
        code: 'GRAPH_SOURCE_REMOVED',
        what: `An unfinished batch reads ${abandoned.map(describe).join(' and ')}, which the program no longer has.`,
        fix: 'Run the old program once more, and stop it gracefully.',
        otherwise: 'finish the batch without those records',
      },
      [state.id, plan?.time, abandoned.map(({ key }) => key)],
    );
  }
  return { ...state, name: program.name, sources: sources.parts, outputs: outputs.parts };
}

function describe({ kind, description, key }: SavedPart): string {
  return description === '' ? key : `${kind} (${description})`;
}

function idToAdd(part: SavedPart): string {
  return `{ id: '${part.id ?? part.key}' } to the successor of ${describe(part)}`;
}
