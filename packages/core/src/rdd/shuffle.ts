import { userCodeFailed } from '../contracts/errors.js';
import type { Received } from '../contracts/exchange.js';
import { decodeBlock, encodeBlock } from '../data/serialization.js';
import { CHUNK_RECORDS, type Chunk, type Dataset } from './dataset.js';
import type { Job } from './job.js';

/** Takes one input partition's records on their way to the partitions of a shuffle. */
export class ShuffleWriter {
  private readonly pending = new Map<number, unknown[]>();

  constructor(private readonly send: (partition: number, records: Chunk) => Promise<void>) {}

  add(partition: number, record: unknown): void {
    const records = this.pending.get(partition);
    if (records === undefined) this.pending.set(partition, [record]);
    else records.push(record);
  }

  async flush(): Promise<void> {
    for (const [partition, records] of this.pending) {
      for (let start = 0; start < records.length; start += CHUNK_RECORDS) {
        await this.send(partition, records.slice(start, start + CHUNK_RECORDS));
      }
    }
    this.pending.clear();
  }
}

/** What is known of a block stays in memory even if it spills, which tells where there are very many small ones. */
const BLOCK_OVERHEAD_BYTES = 400;

type BlockHeader = [input: number, partition: number];

/**
 * Moves records between partitions. A partition's blocks are read in the order of the inputs that made them, whoever
 * sent them and whenever, and are serialised even for this worker: so results do not depend on the number of workers.
 */
export class ShuffledDataset implements Dataset {
  constructor(
    private readonly parent: Dataset,
    readonly partitions: number,
    private readonly label: string,
    private readonly distribute: (job: Job, input: number, writer: ShuffleWriter) => Promise<void>,
  ) {}

  async prepare(job: Job): Promise<void> {
    await this.blocks(job);
  }

  async *compute(job: Job, partition: number): AsyncIterable<Chunk> {
    for (const block of await this.blocksOf(job, partition)) yield decodeBlock(block);
  }

  /** Each is read when its turn comes, since it may be on disk. */
  async blocksOf(job: Job, partition: number): Promise<Iterable<Uint8Array>> {
    return bodiesOf((await this.blocks(job)).get(partition) ?? [], job.signal);
  }

  locate(_job: Job, partition: number): Promise<string> {
    return Promise.resolve(`a record in partition ${partition} of ${this.label}`);
  }

  private blocks(job: Job): Promise<Map<number, Received[]>> {
    return job.once(this, () => this.exchange(job));
  }

  private async exchange(job: Job): Promise<Map<number, Received[]>> {
    await this.parent.prepare(job);
    const parties = { senders: job.ownersOf(this.parent), receivers: job.ownersOf(this) };
    const messages = await job.round(parties, async (send) => {
      for (const input of job.ownPartitions(this.parent)) {
        const writer = new ShuffleWriter((partition, records) => {
          const header: BlockHeader = [input, partition];
          return send(job.ownerOf(partition), {
            header,
            body: encodeFor(this.label, `input partition ${input}`, records),
          });
        });
        await this.distribute(job, input, writer);
        await writer.flush();
      }
    });
    messages.sort((a, b) => (a.header as BlockHeader)[0] - (b.header as BlockHeader)[0]);
    const blocks = new Map<number, Received[]>();
    for (const message of messages) {
      const [, partition] = message.header as BlockHeader;
      if (!blocks.has(partition)) blocks.set(partition, []);
      blocks.get(partition)!.push(message);
      job.heldBytes += message.bytes + BLOCK_OVERHEAD_BYTES;
    }
    return blocks;
  }
}

function* bodiesOf(messages: readonly Received[], signal: AbortSignal): Iterable<Uint8Array> {
  for (const { body } of messages) {
    signal.throwIfAborted();
    yield body!.read();
  }
}

/** Names the operator and the place if a record cannot be serialised. */
export function encodeFor(label: string, place: string, records: Chunk): Uint8Array {
  try {
    return encodeBlock(records);
  } catch (error) {
    throw userCodeFailed(label, place, error);
  }
}
