import { MillraceError, type LedgerEntry } from '@millrace/core';

const VERSION = 1;

/** A ledger entry as it is stored, under its transactional id. A permanent format: only add fields, or raise the version. */
export function encodeMarker(
  pipeline: string,
  { output, partition, checkpoint, epoch, time, records }: LedgerEntry,
): string {
  return JSON.stringify({ version: VERSION, pipeline, output, partition, checkpoint, epoch, time, records });
}

function parse(value: Buffer): Record<string, unknown> {
  try {
    return Object(JSON.parse(value.toString())) as Record<string, unknown>;
  } catch {
    return {};
  }
}

/** `topic` and `key` are for the error. */
export function decodeMarker(value: Buffer, topic: string, key: string): LedgerEntry {
  const { version, output, partition, checkpoint, epoch, time, records } = parse(value);
  const isWhole =
    [output, checkpoint].every((field) => typeof field === 'string') &&
    [partition, epoch, time, records].every(Number.isSafeInteger);
  if (version === VERSION && isWhole) return { output, partition, checkpoint, epoch, time, records } as LedgerEntry;
  const isNewer = typeof version === 'number' && version > VERSION;
  const what = `The record '${key}' in the ledger topic '${topic}' ${isNewer ? `has format ${version}` : 'is not a marker'}.`;
  const fix = isNewer
    ? 'Upgrade @millrace/kafka.'
    : 'Let nothing else write to that topic, and restore the marker before it.';
  throw new MillraceError('KAFKA_LEDGER_UNREADABLE', what, { fix });
}
