import type { RawRecord } from '@millrace/core';
import type { KafkaRecord, TopicPartition } from '../record.js';
import { decodeBatches } from './decode-batches.js';
import { rawOf } from './faults.js';
import type { RecordBatch } from './record-batch.js';
import { RAW } from './record-cursor.js';

/** Finds records as they are stored, by offset. Asked in order, it expands and walks each batch once at most. */
export class RawRecords {
  private open: { batch: RecordBatch; records: Map<bigint, KafkaRecord<Buffer, Buffer>> } | undefined;

  constructor(
    private readonly place: TopicPartition,
    private readonly batches: readonly RecordBatch[],
  ) {}

  async at(offset: bigint): Promise<RawRecord | undefined> {
    const holds = ({ baseOffset, lastOffset }: RecordBatch): boolean => baseOffset <= offset && offset <= lastOffset;
    let { open } = this;
    if (open === undefined || !holds(open.batch)) {
      const batch = this.batches.find(holds);
      if (batch === undefined) return undefined;
      const { topic, partition } = this.place;
      const whole = { topic, partition, from: batch.baseOffset, until: batch.lastOffset + 1n, ...RAW };
      open = { batch, records: new Map() };
      for await (const chunk of decodeBatches([batch], whole)) {
        for (const record of chunk) open.records.set(record.offset, record);
      }
      this.open = open;
    }
    const record = open.records.get(offset);
    return record && rawOf(record);
  }
}
