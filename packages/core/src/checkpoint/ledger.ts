import type { LedgerEntry } from '../contracts/sink.js';
import type { Acknowledgements, Refusal } from './acknowledgements.js';
import type { JournalState, LastWrite, SavedOutput } from './journal-state.js';

/** How a partition's ledger entry compares with the checkpoint. Only the first two allow the pipeline to go on. */
export type Standing = 'committed' | 'planned' | 'foreign' | 'ahead' | 'behind';

export interface Expectation {
  readonly checkpoint: string;
  readonly epoch: number;
  readonly plannedTime: number | undefined;
  readonly lastWrite: LastWrite | undefined;
}

export function standingOf(
  entry: LedgerEntry | undefined,
  { checkpoint, epoch, plannedTime, lastWrite }: Expectation,
): Standing {
  if (entry === undefined) return lastWrite === undefined ? 'committed' : 'behind';
  if (entry.time === lastWrite?.time && entry.checkpoint === (lastWrite.checkpoint ?? checkpoint)) return 'committed';
  if (entry.checkpoint !== checkpoint) return 'foreign';
  if (entry.time === plannedTime && entry.epoch <= epoch) return 'planned';
  return lastWrite !== undefined && entry.time < lastWrite.time ? 'behind' : 'ahead';
}

export interface Conflict {
  readonly standing: Exclude<Standing, 'committed' | 'planned'>;
  /** The sink whose ledger it is. */
  readonly sink: string;
  readonly output: string;
  readonly partition: number;
  readonly entry: LedgerEntry | undefined;
  readonly lastWrite: LastWrite | undefined;
}

export function explain({ standing, sink, output, partition, entry, lastWrite }: Conflict): Refusal {
  const batch = (time: number | undefined): string => (time === undefined ? 'no batch' : `batch ${time}`);
  const place = `The ledger of ${sink} has ${batch(entry?.time)} for partition ${partition} of the output '${output}'`;
  const differs = `${place}, where the checkpoint has ${batch(lastWrite?.time)}.`;
  switch (standing) {
    case 'foreign':
      return {
        code: 'LEDGER_OTHER_CHECKPOINT',
        what: `${place}, written under another checkpoint. The checkpoint was deleted or moved, or two pipelines share a name.`,
        fix: 'Point the pipeline at its old checkpoint, or give a different pipeline a different name.',
        otherwise: 'go on, writing again whatever the sources give again',
      };
    case 'ahead':
      return {
        code: 'LEDGER_AHEAD',
        what: `${differs} The checkpoint was restored from a backup, or a copy of it has been run.`,
        fix: 'Use the newest checkpoint, or restore the sink to the same moment.',
        otherwise: 'go on, writing the batches in between a second time',
      };
    case 'behind':
      return {
        code: 'LEDGER_BEHIND',
        what: `${differs} The sink was restored from a backup, lost writes in a failover, or is another server.`,
        fix: 'Use the right server, or restore the checkpoint to the same moment.',
        otherwise: 'go on without the batches that the sink lacks',
      };
  }
}

/**
 * Compares the ledgers (by output key) with the journal. Gives undefined if they agree, and throws if they do not, unless
 * that is acknowledged: then it gives the change that makes the journal agree.
 */
export function reconcile(
  state: JournalState,
  epoch: number,
  ledgers: ReadonlyMap<string, readonly LedgerEntry[]>,
  acknowledged: Acknowledgements,
): Partial<JournalState> | undefined {
  const conflicts = state.outputs.flatMap((output) => {
    const entries = ledgers.get(output.key);
    return entries === undefined
      ? []
      : [...ownConflicts(state, epoch, output, entries), ...strayConflicts(state, output, entries, ledgers)];
  });
  if (conflicts.length === 0) return undefined;
  const unexplained = conflicts.filter(
    ({ output, entry }) =>
      entry?.checkpoint !== state.id || entry.time !== state.outputs.find(({ key }) => key === output)?.abandonedTime,
  );
  if (unexplained.length > 0) {
    const refusal = explain(unexplained[0]!);
    const more = unexplained.length === 1 ? '' : ` ${unexplained.length} entries disagree in all.`;
    acknowledged.require({ ...refusal, what: refusal.what + more }, unexplained);
  }

  const entries = conflicts.flatMap(({ entry }) => entry ?? []);
  const lastTime = entries.reduce((latest, { time }) => Math.max(latest, time), state.lastTime ?? -Infinity);
  return {
    lastTime: Number.isFinite(lastTime) ? lastTime : undefined,
    predecessors: [...new Set([...state.predecessors, ...entries.map(({ checkpoint }) => checkpoint)])].filter(
      (id) => id !== state.id,
    ),
    outputs: state.outputs.map((output) => (ledgers.has(output.key) ? adopt(state, output, conflicts) : output)),
  };
}

export interface NewestBatch {
  readonly sink: string;
  readonly time: number;
}

/** Whether a sink holds a batch that this checkpoint never planned. Throws if so, unless that is acknowledged. */
export function isAhead(
  { id, lastTime }: JournalState,
  { sink, time }: NewestBatch,
  acknowledged: Acknowledgements,
): boolean {
  if (time <= (lastTime ?? -Infinity)) return false;
  acknowledged.require(
    {
      code: 'OUTPUT_AHEAD',
      what: `${sink} holds batch ${time}, which this checkpoint never planned. The checkpoint was deleted or restored, or something else writes there.`,
      fix: `Use the newest checkpoint, or move ${lastTime === undefined ? 'the old batches' : `the batches after ${lastTime}`} away.`,
      otherwise: 'go on, writing again whatever the sources give again',
    },
    [id, lastTime, time],
  );
  return true;
}

function ownConflicts(
  state: JournalState,
  epoch: number,
  output: SavedOutput,
  entries: readonly LedgerEntry[],
): Conflict[] {
  const found = new Map(
    entries.filter((entry) => entry.output === output.key).map((entry) => [entry.partition, entry]),
  );
  const partitions = new Set([...found.keys(), ...Object.keys(output.writes ?? {}).map(Number)]);
  return [...partitions]
    .sort((a, b) => a - b)
    .flatMap((partition) => {
      const entry = found.get(partition);
      const lastWrite = output.writes?.[partition];
      const standing = standingOf(entry, { checkpoint: state.id, epoch, plannedTime: state.plan?.time, lastWrite });
      if (standing === 'committed' || standing === 'planned') return [];
      return [{ standing, sink: output.description, output: output.key, partition, entry, lastWrite }];
    });
}

/** Entries under keys that the program does not write. They expose a lost checkpoint even if the outputs' keys have changed. */
function strayConflicts(
  state: JournalState,
  { description: sink }: SavedOutput,
  entries: readonly LedgerEntry[],
  ledgers: ReadonlyMap<string, readonly LedgerEntry[]>,
): Conflict[] {
  const isOwned = (entry: LedgerEntry): boolean =>
    ledgers.get(entry.output)?.some((own) => own.output === entry.output && own.checkpoint === entry.checkpoint) ===
    true;
  return entries
    .filter((entry) => !isOwned(entry))
    .filter(({ checkpoint, time }) =>
      checkpoint === state.id ? time > (state.lastTime ?? -Infinity) : !state.predecessors.includes(checkpoint),
    )
    .sort((a, b) => a.output.localeCompare(b.output, 'en') || a.partition - b.partition)
    .map((entry) => ({
      standing: entry.checkpoint === state.id ? 'ahead' : 'foreign',
      sink,
      output: entry.output,
      partition: entry.partition,
      entry,
      lastWrite: undefined,
    }));
}

function adopt(state: JournalState, output: SavedOutput, conflicts: readonly Conflict[]): SavedOutput {
  const writes = new Map(Object.entries(output.writes ?? {}));
  for (const { partition, entry } of conflicts.filter(
    (c) => c.output === output.key && c.sink === output.description,
  )) {
    if (entry === undefined) writes.delete(String(partition));
    else
      writes.set(String(partition), {
        time: entry.time,
        checkpoint: entry.checkpoint === state.id ? undefined : entry.checkpoint,
      });
  }
  return { ...output, writes: Object.fromEntries(writes) };
}
