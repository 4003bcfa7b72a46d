// These types are stored in checkpoints. A change needs a migration.

/** An input file, and how far it has been read. */
export interface KnownFile {
  readonly name: string;
  readonly id: string;
  /** How many bytes have been read. */
  readonly offset: number;
  /** Of the bytes before `offset`. Empty while that is 0. */
  readonly fingerprint: string;
  /** As last seen. While these three stay the same, the fingerprint is not taken again. */
  readonly size: number;
  readonly modified: number;
  readonly changed: number;
  /** Set on a file that rotation gave an unwanted name before any of it was read. */
  readonly rotated?: true;
  /** The id of a copy that was being made of it. */
  readonly copy?: string;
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
  /** The directory's inode, as the driver saw it. Older checkpoints have none. */
  readonly directory?: string;
}
