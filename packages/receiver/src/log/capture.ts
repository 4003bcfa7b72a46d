import { encodeBlock, MillraceError } from '@millrace/core';
import { badArgument, isFinal, messageOf } from '../errors.js';
import type { StoreOptions } from '../receiver.js';
import { isPrimitive, QuickCopy } from './quick-copy.js';
import { encodeSegment, type Segment } from './segment.js';

export const SEGMENT_RECORDS = 4096;
const MOST_STORE_BYTES = 2 ** 30;
/** About what the heap spends on each. */
const SEGMENT_OVERHEAD = 128;
const NONE: readonly never[] = [];

/** One store, safe from what its caller does next. */
export interface Capture {
  /** A few small records, to be encoded later with those of other stores. */
  readonly loose: readonly unknown[];
  readonly segments: readonly Segment[];
  readonly weight: number;
  readonly bytes: number;
  /** A primitive, or the encoding of an object. Undefined if none was given. */
  readonly position: unknown;
}

/** Throws a final error if the store cannot be kept. */
export function capture(
  name: string,
  records: readonly unknown[],
  options: StoreOptions<unknown> | undefined,
): Capture {
  checkArguments(name, records, options);
  const weight = records.length === 0 ? 0 : (options?.count ?? records.length);
  const given = options?.position;
  const position = isPrimitive(given) ? given : encode(name, 'a position', encodeBlock, [given]);
  const quick = new QuickCopy(records);
  if (quick.records !== undefined)
    return { loose: quick.records, segments: NONE, weight, bytes: quick.bytes, position };
  const segments: Segment[] = [];
  let bytes = 0;
  for (let i = 0; i < records.length; i += SEGMENT_RECORDS) {
    const part = records.length <= SEGMENT_RECORDS ? records : records.slice(i, i + SEGMENT_RECORDS);
    const segment = encode(name, 'a record', encodeSegment, part);
    segments.push(segment);
    bytes += segment.bytes.length + SEGMENT_OVERHEAD;
    if (bytes > MOST_STORE_BYTES) {
      throw new MillraceError('RECEIVER_STORE_TOO_LARGE', `${name} gave one store more than 1 GiB.`, {
        fix: 'Divide the records among several stores.',
      });
    }
  }
  return { loose: NONE, segments, weight, bytes, position };
}

export function encodedPosition(position: unknown): Uint8Array | undefined {
  if (position === undefined) return undefined;
  // A copy, since the log's index would otherwise keep a whole slab of Node's buffer pool for it.
  return new Uint8Array(position instanceof Uint8Array ? position : encodeBlock([position]));
}

function checkArguments(name: string, records: unknown, options: StoreOptions<unknown> | undefined): void {
  if (!Array.isArray(records)) {
    throw badArgument(`${name} gave store() something that is not an array.`, 'For one record, write store([record]).');
  }
  if (options === undefined) return;
  let valid = typeof options === 'object' && options !== null;
  for (const option in options) valid &&= option === 'position' || option === 'count';
  if (valid && (options.count === undefined || (Number.isSafeInteger(options.count) && options.count >= 0))) return;
  throw badArgument(
    `${name} gave store() options that it cannot use.`,
    'Write store(records, { position }). The only other option is count, a whole number.',
  );
}

function encode<T>(
  name: string,
  what: string,
  encoder: (values: readonly unknown[]) => T,
  values: readonly unknown[],
): T {
  try {
    return encoder(values);
  } catch (error) {
    const details = isFinal(error) ? { fix: error.fix } : { cause: error };
    throw new MillraceError('VALUE_UNSUPPORTED', `${name} cannot store ${what}: ${messageOf(error)}`, details);
  }
}
