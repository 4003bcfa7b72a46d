import { MillraceError } from '@millrace/core';
import { fieldOf } from '../option-rules.js';
import { pipelinePrefix } from '../sink/transactional-ids.js';
import { topicFor } from '../topic-names.js';
import { corrupt } from './errors.js';

// All of this is stored, or is in users' ACLs, so it never changes. docs/kafka-checkpoint.md describes it.

const FORMAT = 1;

export const LARGEST_VALUE = 2 ** 30;

export const INDEX_PARTITION = 0;
export const DATA_PARTITION = 1;

/** In the index: the newest claim. */
export const CLAIM_KEY = 'claim';
/** In either partition: a tombstone that means nothing. Its offset is an end of the log that can be trusted. */
export const PROBE_KEY = 'probe';
/** In the index, before a key of the checkpoint: where its value is. */
export const ENTRY = 'entry:';
/** In the index, before a random name: a connection that writes. Their order in an epoch numbers the writers. */
export const SEAT = 'seat:';
/** In the index, before a writer's number: a tombstone in each of its transactions, which says whose that is. */
export const WRITER = 'writer:';

export interface Claim {
  /** Random. It tells this checkpoint from one that takes its place. */
  readonly id: string;
  readonly epoch: number;
}

export interface Entry {
  /** Random, and new for each write. */
  readonly blob: string;
  readonly size: number;
  readonly crc32c: number;
  /** Of each chunk, in the data partition. */
  readonly offsets: readonly string[];
}

export function topicOf(pipeline: string): string {
  return topicFor('checkpoint', pipeline);
}

/** A sink's ids have one more colon, so no output's can be the same. */
export function transactionalIdOf(pipeline: string, writer: number | 'claim'): string {
  return `${pipelinePrefix(pipeline)}checkpoint-${writer}`;
}

export function chunkKeysOf({ blob, offsets }: Entry): string[] {
  return offsets.map((_, index) => chunkKey(blob, index));
}

export function chunkKey(blob: string, index: number): string {
  return `${blob}:${index}`;
}

export function encodeClaim({ id, epoch }: Claim): string {
  return JSON.stringify({ format: FORMAT, id, epoch });
}

export function encodeSeat(epoch: number): string {
  return JSON.stringify({ format: FORMAT, epoch });
}

export function encodeEntry({ blob, size, crc32c, offsets }: Entry): string {
  return JSON.stringify({ format: FORMAT, blob, size, crc32c, offsets });
}

type Test = (value: unknown) => boolean;

const isText: Test = (value) => typeof value === 'string';
const isCount: Test = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const isSize: Test = (value) => isCount(value) && (value as number) <= LARGEST_VALUE;
const areOffsets: Test = (value) =>
  Array.isArray(value) && value.every((own) => isText(own) && /^\d{1,18}$/.test(own as string));

export function decodeClaim(text: string, topic: string): Claim {
  return decode<Claim>(text, topic, CLAIM_KEY, { id: isText, epoch: isCount });
}

export function decodeEntry(text: string, topic: string, key: string): Entry {
  return decode<Entry>(text, topic, ENTRY + key, { blob: isText, size: isSize, crc32c: isCount, offsets: areOffsets });
}

function decode<T>(text: string, topic: string, key: string, tests: Record<keyof T, Test>): T {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    // Reported below.
  }
  const format = fieldOf(parsed, 'format');
  if (typeof format === 'number' && format > FORMAT) {
    const what = `The checkpoint topic '${topic}' has format ${format}, and this release reads up to ${FORMAT}.`;
    throw new MillraceError('CHECKPOINT_TOO_NEW', what, { fix: 'Upgrade Millrace to the release that wrote it.' });
  }
  const fits = Object.entries<Test>(tests).every(([name, test]) => test(fieldOf(parsed, name)));
  if (format === FORMAT && fits) return parsed as T;
  throw corrupt(topic, `the record '${key}' is not one that Millrace writes`);
}
