import { randomInt } from 'node:crypto';
import type { SourceFiles } from '@millrace/core';
import { logLost } from '../errors.js';
import { fileName, fromFile, sequenceOf, toFile, type Block, type BlockContent } from './block-file.js';

/** What a file takes on a disk. It also bounds the number of blocks, and so this index. */
const LEAST_BLOCK_BYTES = 4096;
const FILES_AT_ONCE = 8;

/** The source's position in the checkpoint, and so permanent: the next record to read, and the stamp of the block last read. */
export type Cursor = { readonly block: number; readonly record: number; readonly stamp: number };

export interface IndexedBlock extends Omit<Block, 'segments'> {
  readonly records: number;
  readonly bytes: number;
}

/** The numbered blocks of one source. The newest file is never removed: it holds the last position and number. */
export class Log {
  /** The bytes that no batch has committed. */
  backlog = 0;
  private readonly uncommitted = new Map<number, IndexedBlock>();
  private newest: IndexedBlock | undefined;
  private needless: number[] = [];
  private readonly stamp = randomInt(1, 2 ** 32);

  private constructor(
    private readonly name: string,
    private readonly files: SourceFiles,
  ) {}

  static async open(name: string, files: SourceFiles): Promise<Log> {
    const log = new Log(name, files);
    const sequences = (await files.list()).flatMap((file) => sequenceOf(file) ?? []).sort((a, b) => a - b);
    for (const group of inGroups(sequences)) {
      const blocks = await Promise.all(group.map((sequence) => readBlock(name, files, sequence)));
      for (const block of blocks) log.index(block);
    }
    return log;
  }

  /** The number of the next block. */
  get end(): number {
    return this.newest === undefined ? 0 : this.newest.sequence + 1;
  }

  get start(): Cursor {
    const [oldest] = this.uncommitted.values();
    return { block: oldest?.sequence ?? this.end, record: 0, stamp: oldest?.previousStamp ?? this.newest?.stamp ?? 0 };
  }

  /** The receiver's last durable position. */
  get position(): Uint8Array | undefined {
    return this.newest?.position;
  }

  /** True if committed records stay only because theirs is the newest file. An empty block after it lets it go. */
  get keepsNeedlessRecords(): boolean {
    return this.uncommitted.size === 0 && this.newest !== undefined && this.newest.records > 0;
  }

  block(sequence: number): IndexedBlock {
    const block = this.uncommitted.get(sequence);
    if (block === undefined) throw logLost(this.name, `block ${sequence} is missing`);
    return block;
  }

  /** One at a time, and none after a failure, since the write may have landed. */
  async append({ segments, weight, position = this.position }: BlockContent): Promise<void> {
    const previousStamp = this.newest?.stamp ?? 0;
    const block = { sequence: this.end, stamp: this.stamp, previousStamp, segments, weight, position };
    await this.files.write(fileName(block.sequence), toFile(block));
    this.index(block);
  }

  /** Throws unless the cursor was made by reading this very log. */
  check({ block, record, stamp }: Cursor): void {
    if (block > this.end) throw logLost(this.name, `block ${block - 1} is missing`);
    const found = block === this.end && record === 0 ? (this.newest?.stamp ?? 0) : this.stampBefore(block, record);
    if (found !== stamp) throw logLost(this.name, `the blocks up to ${block} are not those that were read`);
  }

  /** Forgets the blocks before a committed cursor, and gives the last of them. */
  release(cursor: Cursor): IndexedBlock | undefined {
    this.check(cursor);
    let last: IndexedBlock | undefined;
    for (const block of this.uncommitted.values()) {
      if (block.sequence >= cursor.block) break;
      this.uncommitted.delete(block.sequence);
      this.backlog -= block.bytes;
      this.needless.push(block.sequence);
      last = block;
    }
    return last;
  }

  async removeReleased(): Promise<void> {
    const removable = this.needless.filter((sequence) => sequence < this.end - 1);
    this.needless = this.needless.slice(removable.length);
    for (const group of inGroups(removable)) {
      await Promise.all(group.map((sequence) => this.files.remove(fileName(sequence))));
    }
  }

  private stampBefore(sequence: number, record: number): number {
    const { stamp, previousStamp } = this.block(sequence);
    return record === 0 ? previousStamp : stamp;
  }

  private index({ segments, ...header }: Block): void {
    const records = segments.reduce((sum, segment) => sum + segment.records, 0);
    const bytes = segments.reduce((sum, segment) => sum + segment.bytes.length, header.position?.length ?? 0);
    this.newest = { ...header, records, bytes: Math.max(bytes, LEAST_BLOCK_BYTES) };
    this.uncommitted.set(header.sequence, this.newest);
    this.backlog += this.newest.bytes;
  }
}

export async function readBlock(name: string, files: Pick<SourceFiles, 'read'>, sequence: number): Promise<Block> {
  const file = await files.read(fileName(sequence));
  if (file === undefined) throw logLost(name, `block ${sequence} is missing`);
  return fromFile(name, sequence, file);
}

function* inGroups(sequences: readonly number[]): Generator<number[]> {
  for (let i = 0; i < sequences.length; i += FILES_AT_ONCE) yield sequences.slice(i, i + FILES_AT_ONCE);
}
