import type { Json, SourceConnection } from '@millrace/core';
import { decodeBatches } from '../log/decode-batches.js';
import { rawOf } from '../log/faults.js';
import { RAW, type Wanted } from '../log/record-cursor.js';
import { placeOf, type KafkaRecord } from '../record.js';
import type { GroupSettings } from './options.js';
import { Scans } from './scans.js';
import { NO_END, unpackBatches } from './stored-batches.js';

type Decoders<Key, Value> = Pick<GroupSettings<Key, Value>, 'key' | 'value' | 'includeTimestampType'>;

/** Makes the log of raw record batches a source of records. Decoding this late lets a corrected decoder read it again. */
export function decoding<Key, Value>(
  log: SourceConnection<Uint8Array>,
  { key, value, includeTimestampType }: Decoders<Key, Value>,
  signal: AbortSignal,
): SourceConnection<KafkaRecord<Key, Value>> {
  const scans = new Scans((split) => decode(log, split, RAW));
  return {
    firstPosition: () => log.firstPosition(),
    plan: (position, limit) => log.plan(position, limit),
    read: (split, reject) => decode(log, split, { key, value, includeTimestampType, signal, reject }),
    locate: (_split, _index, record) => placeOf(record, record.offset),
    original: async (split, index, record) => rawOf(await scans.find(split, index, record)),
    committed: (position) => scans.clear().then(() => log.committed?.(position)),
    close: () => scans.clear().then(() => log.close()),
  };
}

async function* decode<Key, Value>(
  log: SourceConnection<Uint8Array>,
  split: Json,
  how: Decoders<Key, Value> & Pick<Wanted<Key, Value>, 'signal' | 'reject'>,
): AsyncGenerator<KafkaRecord<Key, Value>[]> {
  for await (const items of log.read(split)) {
    for (const item of items) {
      const { batches, ...range } = unpackBatches(item);
      yield* decodeBatches(batches, { ...range, until: NO_END, ...how });
    }
  }
}
