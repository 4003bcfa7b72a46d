import type { LastWrites, Plan } from '../checkpoint/journal-state.js';

/** Who is running: fixed from the moment the driver claims the checkpoint. Plain JSON. */
export interface Identity {
  readonly pipeline: string;
  readonly checkpoint: { readonly id: string; readonly epoch: number } | undefined;
  readonly keyGroups: number;
  /** Keys, in the graph's order. */
  readonly sources: readonly string[];
  readonly outputs: readonly string[];
  readonly untilCaughtUp: boolean;
}

/** What an output's ledger should hold. */
export interface LedgerExpectations {
  readonly writes: LastWrites;
  /** The record counts of the partitions that an earlier attempt is known to have written. */
  readonly alreadyWritten: Readonly<Record<string, number>>;
}

/** All that a worker needs for one attempt at a batch. Plain JSON. */
export interface Assignment {
  readonly identity: Identity;
  /** Unique, so that what a failed attempt sent is never read. */
  readonly attempt: string;
  readonly plan: Plan;
  readonly replay: boolean;
  /** In the graph's order. */
  readonly ledgers: readonly LedgerExpectations[];
}

/** A worker's answer. Plain JSON. */
export interface Report {
  /** For each output, the partitions whose ledger entries are at this batch's time. */
  readonly written: readonly (readonly number[])[];
  readonly heldBytes: number;
}
