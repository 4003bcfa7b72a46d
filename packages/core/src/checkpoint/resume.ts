import { randomUUID } from 'node:crypto';
import { MillraceError } from '../contracts/errors.js';
import { KEY_GROUPS } from '../data/key-groups.js';
import type { Acknowledgements } from './acknowledgements.js';
import type { JournalState, Part, Plan, SavedOutput, SavedPart, SavedSource } from './journal-state.js';
import { matchParts } from './match-parts.js';
import { resumeOperators, type DeclaredOperator } from './resume-operators.js';

/** What a checkpoint needs to know of a program. */
export interface Outline {
  readonly name: string | undefined;
  readonly sources: readonly Part[];
  /** The indexes of the sources that lead to an output. */
  readonly read: readonly number[];
  readonly outputs: readonly Part[];
  /** Each with the indexes of the sources that it reads, whose keys join its traits. */
  readonly operators: readonly (DeclaredOperator & { readonly sources: readonly number[] })[];
  readonly interval: number;
}

/** The state from which this program carries on. Its first sources and outputs are the program's, in order. */
export function resume(
  saved: JournalState | undefined,
  program: Outline,
  acknowledged: Acknowledgements,
): JournalState {
  const state = saved ?? {
    id: randomUUID(),
    keyGroups: KEY_GROUPS,
    sources: [],
    outputs: [],
    operators: [],
    predecessors: [],
  };
  const begun = state.sources.filter(({ position }) => position !== undefined);
  if (begun.length > 0 && state.name !== undefined && state.name !== program.name) {
    throw new MillraceError('CHECKPOINT_OTHER_PIPELINE', `The checkpoint belongs to the pipeline '${state.name}'.`, {
      fix: `Give each pipeline its own checkpoint. If this is the same pipeline, keep name: '${state.name}': ledgers are stored under it.`,
    });
  }
  const sources = matchParts(program.sources, state.sources);
  const outputs = matchParts(program.outputs, state.outputs);

  // An output has something to lose if it has a ledger to check, or may have half written a batch.
  const doubtful = [
    ...sources.doubtful.filter(({ position }) => position !== undefined),
    ...outputs.doubtful.filter(
      ({ kind, writes }) => writes !== undefined || (state.plan !== undefined && kind !== 'print'),
    ),
  ];
  if (doubtful.length > 0) {
    acknowledged.require(
      {
        code: 'GRAPH_AMBIGUOUS',
        what: `The program has changed, and it is not clear what became of ${doubtful.map(describe).join(' and ')}.`,
        fix: `In the last argument of stream() or of the output, give ${doubtful.map(idToAdd).join(', and ')}.`,
        otherwise: 'treat the changed ones as new, which may read or write records again',
      },
      [
        state.id,
        doubtful.map(({ key }) => key),
        { name: program.name, sources: program.sources, read: program.read, outputs: program.outputs },
      ],
    );
  }
  for (const source of sources.parts.filter(({ key }) => !state.sources.some((old) => old.key === key))) {
    checkNeverRead(source, begun, acknowledged, state.id);
  }
  const read = program.read.map((index) => sources.parts[index]!);
  const plan = state.plan && restrict(state.plan, state, read, acknowledged);
  const operators = program.operators.map(({ sources: indexes, ...operator }) => ({
    ...operator,
    traits: [...operator.traits, ...indexes.map((index) => `source:${sources.parts[index]!.key}`)].sort(),
  }));
  return {
    ...state,
    ...resumeOperators(state, operators, program.interval, acknowledged),
    name: program.name,
    sources: sources.parts,
    outputs: outputs.parts.map((output) => carryOver(output, state)),
    plan,
  };
}

/** An output may go back to what it wrote before, since its ledger is checked: so it keeps no history. */
function carryOver(output: SavedOutput, { outputs, plan }: JournalState): SavedOutput {
  const retiresNow =
    output.retired === true && outputs.some(({ key, retired }) => key === output.key && retired !== true);
  return { ...output, formerly: undefined, abandonedTime: retiresNow && plan ? plan.time : output.abandonedTime };
}

function checkNeverRead(
  source: SavedSource,
  begun: readonly SavedSource[],
  acknowledged: Acknowledgements,
  id: string,
): void {
  const heir = begun.find(
    ({ kind, formerly }) => kind === source.kind && formerly?.includes(source.description) === true,
  );
  if (heir === undefined) return;
  acknowledged.require(
    {
      code: 'GRAPH_AMBIGUOUS',
      what: `${describe(source)} has been read before, but its position has since passed to ${describe(heir)}.`,
      fix: 'Make sure that it holds nothing that was read then.',
      otherwise: 'read it as a new source',
    },
    [id, source.key, source.description],
  );
}

/** Takes out of an unfinished batch the sources that nothing reads any more, so that its commit does not move them on. */
function restrict(plan: Plan, state: JournalState, read: readonly SavedSource[], acknowledged: Acknowledgements): Plan {
  const isRead = (key: string): boolean => read.some((source) => source.key === key);
  const abandoned = state.sources.filter(({ key }) => Object.hasOwn(plan.sources, key) && !isRead(key));
  if (abandoned.length === 0) return plan;
  acknowledged.require(
    {
      code: 'GRAPH_SOURCE_REMOVED',
      what: `An unfinished batch reads ${abandoned.map(describe).join(' and ')}, which no output of the program reads now.`,
      fix: 'Finish the batch with the source in place, and stop gracefully.',
      otherwise: 'finish it without those records, which are read again if the source comes back',
    },
    [state.id, plan.time, abandoned.map(({ key }) => key)],
  );
  return { ...plan, sources: Object.fromEntries(Object.entries(plan.sources).filter(([key]) => isRead(key))) };
}

function describe({ kind, description, key }: SavedPart): string {
  return description === '' ? key : `${kind} (${description})`;
}

function idToAdd(part: SavedPart): string {
  return `{ id: '${part.id ?? part.key}' } to the successor of ${describe(part)}`;
}
