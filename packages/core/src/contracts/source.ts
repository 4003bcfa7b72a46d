import type { Logger } from './logger.js';
import type { Json } from './values.js';

/** A replayable input. `Position` says how far it has been read, and a `Split` names one fixed run of records. */
export interface Source<T, Position = Json, Split = Json> {
  /** The system, such as `'kafka'`. A saved position is only ever given to a source of the same kind. */
  readonly kind: string;
  /** What is read, for logs and for finding this source in a checkpoint. Stable between runs, and free of secrets. */
  readonly description: string;
  /** Called on every worker at start, and again after each outage. Release what you opened if you throw. */
  open(context: SourceContext): Promise<SourceConnection<T, Position, Split>>;
}

/** What the engine gives a source that it opens. */
export interface SourceContext {
  readonly logger: Logger;
  /** Aborts when the engine gives up on this connection. Stop waiting when it does. */
  readonly signal: AbortSignal;
  /** True under `runUntilCaughtUp()`: report `caughtUp` once what you held at the first plan has been planned. */
  readonly untilCaughtUp: boolean;
}

/** An open source. To report an outage, throw a `MillraceError` with `retryable: true`; the engine does the retrying. */
export interface SourceConnection<T, Position = Json, Split = Json> {
  /** Where a new checkpoint begins. It is saved before `start()` resolves. */
  firstPosition(): Promise<Position>;
  /** Chooses about `limit` records after `position`. May be repeated with the same position, so it consumes nothing. */
  plan(position: Position, limit: number): Promise<SourcePlan<Position, Split>>;
  /** Gives the same records in the same order every time, on any worker. Several splits may be open at once. */
  read(split: Split): AsyncIterable<readonly T[]>;
  /** Says where the split's record number `index` (from 0) came from, for an error message. */
  locate?(split: Split, index: number, record: T): string | Promise<string>;
  /** Nothing before `position` will be read again. May be repeated, or missed in a crash. */
  committed?(position: Position): Promise<void>;
  close(): Promise<void>;
}

/** One batch's share of a source. The splits and the position must be plain JSON. */
export interface SourcePlan<Position = Json, Split = Json> {
  /** One RDD partition each. */
  readonly splits: readonly Split[];
  /** The position after these splits. */
  readonly position: Position;
  /** How much of `limit` the splits use. An estimate is enough: it only sizes later batches. */
  readonly records: number;
  /** False if the source holds more than was planned. */
  readonly caughtUp: boolean;
}
