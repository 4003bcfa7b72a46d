import { connectorFailed, contractBroken } from '../contracts/errors.js';
import type { Source, SourceConnection } from '../contracts/source.js';
import type { Json } from '../contracts/values.js';
import type { Chunk, Dataset } from './dataset.js';
import type { Rejecter } from './dead-letters.js';
import type { Job } from './job.js';
import type { Original } from './trail.js';

/** How many later splits are asked for their first chunk early, to hide the round trips of a wide topic. */
const READ_AHEAD = 3;

interface Reading {
  readonly chunks: AsyncIterator<Chunk>;
  readonly first: Promise<IteratorResult<Chunk>>;
}

/** A source's splits for one batch. With no split it has one empty partition, so that outputs still run. */
export class SourceDataset implements Dataset {
  readonly partitions: number;
  private readonly early = new Map<number, Reading>();

  constructor(
    private readonly source: Source<unknown>,
    private readonly connection: SourceConnection<unknown>,
    private readonly splits: readonly Json[],
    private readonly rejecter?: Rejecter,
    readonly places?: readonly number[],
  ) {
    this.partitions = Math.max(1, splits.length);
  }

  prepare(): Promise<void> {
    return Promise.resolve();
  }

  async *compute(job: Job, partition: number): AsyncIterable<Chunk> {
    if (partition >= this.splits.length) return;
    const { chunks, first } = this.early.get(partition) ?? this.begin(partition);
    this.early.delete(partition);
    const own = job.stateOf(this, () => job.ownPartitions(this));
    const following = own.indexOf(partition) + 1;
    for (const later of own.slice(following, following + READ_AHEAD)) {
      if (!this.early.has(later)) this.early.set(later, this.begin(later));
    }
    try {
      let read = 0;
      for (let next = await first; next.done !== true; next = await chunks.next()) {
        job.signal.throwIfAborted();
        if (!Array.isArray(next.value)) throw contractBroken(this.source, 'read a chunk that is not an array');
        const [chunk, start] = [next.value as Chunk, read];
        read += chunk.length;
        yield job.trail?.begin(chunk, (index) => this.original(job, partition, start + index, chunk[index])) ?? chunk;
      }
    } catch (error) {
      throw connectorFailed(this.source, error);
    } finally {
      release(chunks);
    }
  }

  async locate(_job: Job, partition: number, index: number, record: unknown): Promise<string> {
    const split = this.splits[partition]!;
    const place = await this.connection.locate?.(split, index, record);
    return place ?? `record ${index + 1} of ${this.source.kind} split ${JSON.stringify(split).slice(0, 200)}`;
  }

  /** Ends the reads that were begun early and that a failed batch never came to. */
  close(): void {
    for (const { chunks } of this.early.values()) release(chunks);
    this.early.clear();
  }

  private async original(job: Job, partition: number, index: number, record: unknown): Promise<Original> {
    const split = this.splits[partition]!;
    try {
      const raw = (await this.connection.original?.(split, index, record)) ?? { position: { split, index } };
      return { ...raw, place: await this.locate(job, partition, index, record) };
    } catch (error) {
      throw connectorFailed(this.source, error);
    }
  }

  private begin(partition: number): Reading {
    const { connection } = this;
    const split = this.splits[partition]!;
    const rejections = this.rejecter?.(partition);
    const chunks = (async function* read(): AsyncGenerator<Chunk> {
      yield* connection.read(split, rejections && ((rejected) => rejections.add(rejected)));
      rejections?.finish();
    })();
    const first = chunks.next();
    // Its failure is reported when the split's turn comes.
    first.catch(() => undefined);
    return { chunks, first };
  }
}

function release(chunks: AsyncIterator<Chunk>): void {
  chunks.return?.().catch(() => undefined);
}
