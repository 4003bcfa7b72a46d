import { MillraceError, type CheckpointConnection } from '@millrace/core';
import type { Access } from './access.js';
import { BlobReader } from './blobs.js';
import { claimNext } from './claim.js';
import { corrupt, missing, notYet } from './errors.js';
import { decodeEntry, ENTRY, LARGEST_VALUE } from './format.js';
import { Groups } from './groups.js';
import { IndexReader } from './index-reader.js';
import type { Topic } from './topic.js';
import { Writer } from './writer.js';

/** These keep a transaction short, unless one value is larger. */
const GROUP_BYTES = 32 * 1024 * 1024;
const GROUP_CHANGES = 1000;

interface Change {
  readonly epoch: number;
  readonly key: string;
  readonly bytes?: Uint8Array;
}

function mayJoin(group: readonly Change[], change: Change): boolean {
  const size = group.reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), change.bytes?.length ?? 0);
  return group[0]!.epoch === change.epoch && group.length < GROUP_CHANGES && size <= GROUP_BYTES;
}

/** One pipeline's checkpoint topic. Calls that come together share a transaction, or a look at the index. */
export class KafkaCheckpointConnection implements CheckpointConnection {
  private readonly reader = new IndexReader();
  private readonly blobs = new BlobReader();
  private readonly writer: Writer;
  private readonly changes = new Groups<Change>((group) => this.apply(group), mayJoin);
  private readonly syncs = new Groups<void>(() =>
    this.access.use(async (topic) => {
      if (topic !== undefined) await this.reader.sync(topic);
    }),
  );

  constructor(
    private readonly access: Access,
    private readonly pipeline: string,
  ) {
    this.writer = new Writer(this.reader, pipeline);
  }

  claim(): Promise<number> {
    return this.access.use((topic) => claimNext(this.existing(topic), this.reader, this.pipeline), 'make');
  }

  async read(key: string): Promise<Uint8Array | undefined> {
    for (let failedAt: bigint | undefined; ;) {
      await this.syncs.add();
      const line = this.reader.view.get(ENTRY + key);
      if (line === undefined) return undefined;
      const entry = decodeEntry(line.text!, this.access.name, key);
      const isSecondTry = line.offset === failedAt;
      const value = await this.access.use(async (found) => {
        const topic = this.existing(found);
        // A deposed leader lacks the newest chunks, and that is no damage.
        if (isSecondTry) await topic.data.probe();
        return this.blobs.read(topic.data, entry);
      });
      if (value !== undefined) return value;
      if (isSecondTry && this.reader.view.get(line.key)?.offset === line.offset) throw this.lost(key);
      // It may have been replaced, and compacted away, since the index was read.
      failedAt = line.offset;
    }
  }

  async list(): Promise<string[]> {
    await this.syncs.add();
    return this.reader.view.startingWith(ENTRY).map(({ key }) => key.slice(ENTRY.length));
  }

  async write(epoch: number, key: string, bytes: Uint8Array): Promise<void> {
    if (bytes.length <= LARGEST_VALUE) return this.changes.add({ epoch, key, bytes });
    const what = `'${key}' has ${bytes.length} bytes, and a checkpoint in Kafka takes at most ${LARGEST_VALUE} for one key.`;
    throw new MillraceError('KAFKA_VALUE_TOO_LARGE', what, {
      fix: 'Keep large values out of state and broadcasts.',
    });
  }

  remove(epoch: number, key: string): Promise<void> {
    return this.changes.add({ epoch, key });
  }

  close(): Promise<void> {
    return this.access.close();
  }

  private apply(group: readonly Change[]): Promise<void> {
    const changes = new Map(group.map(({ key, bytes }) => [key, bytes]));
    return this.access.use((topic) => this.writer.apply(this.existing(topic), group[0]!.epoch, changes));
  }

  private existing(topic: Topic | undefined): Topic {
    if (topic === undefined) throw missing(this.access.name);
    return topic;
  }

  /** A commit reaches the two partitions at different times, so a value that is being replaced may be gone already. */
  private lost(key: string): MillraceError {
    const { name } = this.access;
    if (this.reader.view.undecided.some((line) => line.key === ENTRY + key))
      return notYet(name, `'${key}' is being replaced`);
    return corrupt(name, `the value of '${key}' is incomplete, or does not match its checksum`);
  }
}
