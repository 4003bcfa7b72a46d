// These types are stored in checkpoints. A change needs a migration.

/** A file that has been begun. */
export interface KnownFile {
  readonly name: string;
  readonly id: string;
  /** How many bytes have been read. */
  readonly offset: number;
  /** Of the bytes before `offset`. */
  readonly fingerprint: string;
  /** As last seen. While they stay the same, the fingerprint is not taken again. */
  readonly size: number;
  readonly modified: number;
  /** When it was first found to be gone. */
  readonly missingSince?: number;
}

export interface Position {
  readonly files: readonly KnownFile[];
}

/** Whole lines: the bytes `[start, end)` of one file. */
export interface FileSplit {
  readonly name: string;
  readonly id: string;
  readonly start: number;
  readonly end: number;
  /** Of the bytes before `end`. */
  readonly fingerprint: string;
}
