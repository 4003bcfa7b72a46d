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

/** A window's length and slide, in milliseconds. */
export interface Span {
  readonly length: number;
  readonly slide: number;
}

/** A stateful operator or an accumulator. */
export interface Operator {
  readonly id?: string;
  readonly kind: string;
  /** For messages. */
  readonly label: string;
  /** What it is known by if it has no id, sorted: its sources, hashes of its functions and of those before it, its sinks. */
  readonly traits: readonly string[];
  readonly span?: Span;
}

export type LogName = 'keys' | 'slices';

/** The change sets that count among those of one writer: all from one batch time until another. */
export interface Run {
  readonly writer: string;
  readonly from: number;
  readonly until: number;
  readonly files: number;
}

/** What has become of a window's batches. A change of its schedule is judged by this. */
export interface WindowProgress {
  /** As of the last plan. */
  readonly span: Span;
  readonly nextDue: number;
  /** The last planned batch in which it fires. */
  readonly firedAt?: number;
  /** The oldest batch with records that it has not yet given. */
  readonly pendingFrom?: number;
  /** The newest batch that it has let go of, or left out. */
  readonly dropped?: number;
}

export interface SavedOperator extends Operator {
  /** Its id, or one that would find it. */
  readonly key: string;
  /** Stands for it in the names of its change sets, and is never used again. */
  readonly serial: number;
  /** A log is absent until the first commit that it had a part in. */
  readonly logs: Readonly<Partial<Record<LogName, readonly Run[]>>>;
  readonly window?: WindowProgress;
  /** An accumulator's, once it has been added to: a block of one value, in base64. */
  readonly value?: string;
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
  /** By output key, the partition counts of all shuffles before it. Absent from a plan of format 1. */
  readonly layouts?: Readonly<Record<string, readonly number[]>>;
  /** By source key. */
  readonly sources: Readonly<Record<string, { readonly splits: readonly Json[]; readonly position: Json }>>;
  /** By the broadcast's name, the store's key of its value. */
  readonly broadcasts?: Readonly<Record<string, string>>;
}

export interface JournalState {
  readonly id: string;
  readonly name?: string;
  readonly keyGroups: number;
  readonly sources: readonly SavedSource[];
  readonly outputs: readonly SavedOutput[];
  /** The program's, in its order. */
  readonly operators: readonly SavedOperator[];
  /** The highest that any operator has had. */
  readonly lastSerial?: number;
  /** Other checkpoints whose ledger entries the user acknowledged. */
  readonly predecessors: readonly string[];
  /** Windows count from it. It is set by the first plan, to one interval before. */
  readonly zeroTime?: number;
  /** Every new batch is later than this. */
  readonly lastTime?: number;
  /** Planned and not committed. */
  readonly plan?: Plan;
}
