import type { Partitioner } from '../../data/partitioner.js';

/** One block of a change set. A window's says which partition it was written for, and of how many. */
export interface Section {
  readonly lane: number;
  readonly lanes: number;
  readonly block: Uint8Array;
}

/** The part of an operator's state that one worker holds. */
export interface Share {
  readonly partitioner: Partitioner;
  owns(partition: number): boolean;
}

export interface ChangeSet {
  readonly sections: readonly Section[];
  /** The time of the oldest change set that this worker still needs, if it needs any. */
  readonly keepFrom: number | undefined;
}

/** One attempt's changes. The committed state stays as it is until `commit`, so a retry begins from it. */
export interface Draft {
  changeSet(): ChangeSet;
  commit(): void;
  discard(): void;
}
