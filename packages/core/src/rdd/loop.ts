import type { KeyTable } from '../data/key-table.js';
import type { Chunk } from './dataset.js';
import type { Reducer, Step } from './steps.js';

/** Runs a chunk through some steps, into an array or, if it ends with a reducer, into a table. */
export type Loop = (chunk: Chunk, into: unknown[] | KeyTable) => void;

export type LoopBuilder = (steps: readonly Step[], reducer: Reducer | undefined) => Loop;

/** What a loop throws: which record of the chunk failed, and in which step. The reducer comes after the last step. */
export class LoopFailure extends Error {
  constructor(
    readonly index: number,
    readonly step: number,
    cause: unknown,
  ) {
    super('An operator failed.', { cause });
  }
}
