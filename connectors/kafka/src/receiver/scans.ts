import type { Json } from '@millrace/core';
import { placeOf, type KafkaRecord } from '../record.js';

type Raw = KafkaRecord<Buffer, Buffer | null>;
type AnyRecord = KafkaRecord<unknown, unknown>;

/** Each holds a block of the log. Only the driver hears of commits, so other workers must forget by themselves. */
const MOST_KEPT = 4;

/** Finds records' raw bytes. Asked in order, even by a few callers in turn, it reads a split once for each. */
export class Scans {
  /** The least recently used comes first. One that is in use is not among them. */
  private readonly idle: Scan[] = [];

  constructor(private readonly read: (split: Json) => AsyncGenerator<Raw[]>) {}

  async find(split: Json, index: number, record: AnyRecord): Promise<Raw> {
    const { idle } = this;
    const name = JSON.stringify(split);
    const [nearest] = idle.filter((own) => own.name === name && own.index <= index).sort((a, b) => b.index - a.index);
    if (nearest !== undefined) idle.splice(idle.indexOf(nearest), 1);
    const scan = nearest ?? new Scan(name, this.read(split));
    const raw = await scan.find(index, record);
    if (idle.push(scan) > MOST_KEPT) await idle.shift()!.close();
    return raw;
  }

  async clear(): Promise<void> {
    await Promise.all(this.idle.splice(0).map((scan) => scan.close()));
  }
}

/** One pass over a split's raw records. */
class Scan {
  /** The last that was asked for. */
  index = 0;
  private chunk: readonly Raw[] = [];
  private chunkStart = 0;
  private at = 0;

  constructor(
    readonly name: string,
    private readonly chunks: AsyncGenerator<Raw[]>,
  ) {}

  /** Rejected records have no `index`, so the record lies at or after it. */
  async find(index: number, { topic, partition, offset }: AnyRecord): Promise<Raw> {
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

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }
}
