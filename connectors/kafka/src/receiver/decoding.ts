import type { Json, RawRecord, SourceConnection } from '@millrace/core';
import { decodeBatches } from '../log/decode-batches.js';
import { rawOf } from '../log/faults.js';
import { RAW, type Wanted } from '../log/record-cursor.js';
import { placeOf, type KafkaRecord } from '../record.js';
import type { GroupSettings } from './options.js';
import { NO_END, unpackBatches } from './stored-batches.js';

type Decoders<Key, Value> = Pick<GroupSettings<Key, Value>, 'key' | 'value' | 'includeTimestampType'>;
type Raw = KafkaRecord<Buffer, Buffer | null>;

/** Makes the log of raw record batches a source of records. Decoding this late lets a corrected decoder read it again. */
export function decoding<Key, Value>(
  log: SourceConnection<Uint8Array>,
  { key, value, includeTimestampType }: Decoders<Key, Value>,
  signal: AbortSignal,
): SourceConnection<KafkaRecord<Key, Value>> {
  const scans = new Map<string, Scan>();
  return {
    firstPosition: () => log.firstPosition(),
    plan: (position, limit) => log.plan(position, limit),
    read: (split, reject) => decode(log, split, { key, value, includeTimestampType, signal, reject }),
    locate: (_split, _index, record) => placeOf(record, record.offset),
    async original(split, index, record): Promise<RawRecord> {
      const name = JSON.stringify(split);
      if (index < (scans.get(name)?.index ?? Infinity)) scans.set(name, new Scan(decode(log, split, RAW)));
      return rawOf(await scans.get(name)!.find(index, record));
    },
    async committed(position) {
      scans.clear();
      await log.committed?.(position);
    },
    close: () => log.close(),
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

/** One pass over a split's raw records, so that many dead letters cost one more reading of it. */
class Scan {
  /** The last that was asked for. */
  index = 0;
  private chunk: readonly Raw[] = [];
  private chunkStart = 0;
  private at = 0;

  constructor(private readonly chunks: AsyncGenerator<Raw[]>) {}

  /** Rejected records have no `index`, so the record lies at or after it. */
  async find(index: number, { topic, partition, offset }: KafkaRecord<unknown, unknown>): Promise<Raw> {
    this.index = index;
    for (this.at = Math.max(this.at, index); ; this.at++) {
      while (this.at >= this.chunkStart + this.chunk.length) {
        const next = await this.chunks.next();
        if (next.done === true) throw new Error(`The log has no record at ${placeOf({ topic, partition }, offset)}.`);
        this.chunkStart += this.chunk.length;
        this.chunk = next.value;
      }
      const raw = this.chunk[this.at - this.chunkStart]!;
      if (raw.offset === offset && raw.partition === partition && raw.topic === topic) return raw;
    }
  }
}
