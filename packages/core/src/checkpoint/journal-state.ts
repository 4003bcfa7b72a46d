import type { Json } from '../contracts/values.js';

// These types are the stored format. A change needs a new version in envelope.ts, and a migration.

/** A source or an output, as the program declares it. */
export interface Part {
  readonly id?: string;
  readonly kind: string;
  readonly description: string;
}

export interface SavedPart extends Part {
  /** Permanent, whatever becomes of the id and the description. */
  readonly key: string;
  /** No longer in the program. It is kept, so that it carries on if it comes back. */
  readonly retired?: true;
  /** Its most recent earlier descriptions. */
  readonly formerly?: readonly string[];
}

export interface SavedSource extends SavedPart {
  /** As of the last commit. */
  readonly position?: Json;
}

/** What one partition's ledger entry held at the last commit. */
export interface LastWrite {
  readonly time: number;
  /** Only on an entry of another checkpoint that the user acknowledged. */
  readonly checkpoint?: string;
}

export type LastWrites = Readonly<Record<string, LastWrite>>;

export interface SavedOutput extends SavedPart {
  /** By partition. */
  readonly writes?: LastWrites;
  /** The batch that was unfinished when it was last retired, of which it may have written a part. */
  readonly abandonedTime?: number;
}

/** All that fixes a batch's contents. */
export interface Plan {
  /** As it stands in the names of this batch's partitions. */
  readonly pipeline: string;
  readonly time: number;
  /** The default partition count. */
  readonly partitions: number;
  /** By output key, the partition count of the last shuffle before it, if there is one. */
  readonly shuffles: Readonly<Record<string, number>>;
  /** By source key. */
  readonly sources: Readonly<Record<string, { readonly splits: readonly Json[]; readonly position: Json }>>;
}

export interface JournalState {
  readonly id: string;
  readonly name?: string;
  readonly keyGroups: number;
  readonly sources: readonly SavedSource[];
  readonly outputs: readonly SavedOutput[];
  /** Other checkpoints whose ledger entries the user acknowledged. */
  readonly predecessors: readonly string[];
  readonly firstTime?: number;
  /** Every new batch is later than this. */
  readonly lastTime?: number;
  /** Planned and not committed. */
  readonly plan?: Plan;
}
