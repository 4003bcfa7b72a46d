import { MillraceError, type OutputId } from '@millrace/core';
import type { PartitionBatch, Produced } from '../protocol/produce.js';
import { placeOf, type TopicPartition } from '../record.js';
import { encodeBatch, fitting, type Stamp } from './batch-encoder.js';
import { CODE, nameOfCode } from './codes.js';
import type { Link } from './link.js';
import type { Encoded } from './message.js';
import type { Outbox, Queue } from './outbox.js';
import { recordOf, refusal } from './refusals.js';

/** As Java's producer. Some hosted clusters drop the connection on a larger request. */
const REQUEST_BYTES = 1024 * 1024;
/** A broker drops the connection on a request of 100 MiB, which would look like an outage for ever. */
const LARGEST_RECORD = 64 * 1024 * 1024;
const TOO_LARGE: readonly number[] = [CODE.MESSAGE_TOO_LARGE, CODE.RECORD_LIST_TOO_LARGE];
/** Before 2.4, a missing key is a CORRUPT_MESSAGE. */
const RECORD_AT_FAULT: readonly number[] = [CODE.INVALID_RECORD, CODE.INVALID_TIMESTAMP, CODE.CORRUPT_MESSAGE];

/** How batches reach the brokers: inside a transaction, or plainly. */
export interface Channel {
  readonly transactionalId?: string;
  /** Called before anything is sent to these partitions. */
  include?(places: readonly TopicPartition[]): Promise<void>;
  /** For the partition's next batch. */
  stamp?(place: TopicPartition): Stamp;
  /** The broker has accepted that many more records. */
  advance?(place: TopicPartition, records: number): void;
  produce(nodeId: number, batches: readonly PartitionBatch[]): Promise<Produced[]>;
}

interface Sealed extends PartitionBatch {
  readonly queue: Queue;
  readonly records: readonly Encoded[];
  readonly uncompressed: number;
}

/** Sends one partition of one batch. Each broker has one request in flight, so no batch can overtake another. */
export class Delivery {
  constructor(
    private readonly link: Link,
    private readonly channel: Channel,
    private readonly id: OutputId,
  ) {}

  /** Settles only once no request is in flight. Never call it twice at once. */
  async send({ queues }: Outbox): Promise<void> {
    if (queues.length === 0) return;
    await this.channel.include?.(queues);
    const leaders = queues.map((queue) => this.link.cluster.leaderOf(queue));
    const sending = [...new Set(leaders)].map((nodeId) =>
      this.drain(
        nodeId,
        queues.filter((_, index) => leaders[index] === nodeId),
      ),
    );
    await Promise.allSettled(sending);
    await Promise.all(sending);
  }

  private async drain(nodeId: number, queues: Queue[]): Promise<void> {
    for (; queues.length > 0; queues = queues.filter(({ records, sent }) => sent < records.length)) {
      const batches: Sealed[] = [];
      let room = REQUEST_BYTES;
      for (const queue of queues) {
        const cut = fitting(queue.records, queue.sent, queue.destination.batchBytes);
        if (cut.size > room && batches.length > 0) break;
        const batch = await this.seal(queue, cut);
        batches.push(batch);
        room -= batch.bytes.length;
      }
      this.link.signal.throwIfAborted();
      const answers = await this.channel.produce(nodeId, batches);
      for (const [index, batch] of batches.entries()) await this.settle(batch, answers[index]!);
    }
  }

  private async seal(queue: Queue, cut: ReturnType<typeof fitting>): Promise<Sealed> {
    const { topic, partition, destination } = queue;
    const { records, size } = cut;
    if (size > LARGEST_RECORD) throw this.tooLarge(queue, size, `this sink writes at most ${LARGEST_RECORD}`);
    const bytes = await encodeBatch(cut, destination.compression, this.channel.stamp?.(queue));
    const isOver = (): boolean => records.length === 1 && bytes.length > (destination.limit ?? Infinity);
    // The limit may have been raised since it was read.
    if (isOver()) await destination.learnLimit(this.link);
    if (isOver()) throw this.tooLarge(queue, bytes.length, `its max.message.bytes is ${destination.limit}`);
    return { topic, partition, bytes, queue, records, uncompressed: size };
  }

  private async settle(batch: Sealed, { errorCode, refusedIndex }: Produced): Promise<void> {
    const { queue, records, bytes, topic } = batch;
    const { destination } = queue;
    if (errorCode === CODE.NONE) {
      queue.sent += records.length;
      this.channel.advance?.(queue, records.length);
    } else if (TOO_LARGE.includes(errorCode) && records.length > 1) {
      // None of it was stored, so the same records can go again in smaller batches.
      destination.batchBytes = Math.min(destination.batchBytes, Math.floor(batch.uncompressed / 2));
    } else if (TOO_LARGE.includes(errorCode)) {
      await destination.learnLimit(this.link);
      const setting = errorCode === CODE.MESSAGE_TOO_LARGE ? 'max.message.bytes' : 'segment.bytes';
      const limit = errorCode === CODE.MESSAGE_TOO_LARGE ? destination.limit : undefined;
      throw this.tooLarge(queue, bytes.length, `its ${setting} is ${limit ?? 'less'}`);
    } else if (RECORD_AT_FAULT.includes(errorCode)) {
      throw this.refused(batch, errorCode, refusedIndex);
    } else {
      const subject = { topic, transactionalId: this.channel.transactionalId };
      throw this.link.cluster.doubting(refusal(errorCode, `write to ${placeOf(queue)}`, subject));
    }
  }

  private tooLarge({ topic, records, sent }: Queue, size: number, limit: string): MillraceError {
    const what = `${recordOf(this.id, records[sent]!.index)} takes ${size} bytes in the topic '${topic}', and ${limit}.`;
    const fix = "Raise the topic's limit, set compression, or shorten or filter out such records; then start again.";
    return new MillraceError('KAFKA_RECORD_TOO_LARGE', what, { fix });
  }

  private refused({ topic, records }: Sealed, errorCode: number, refusedIndex: number | undefined): MillraceError {
    const isLate = errorCode === CODE.INVALID_TIMESTAMP;
    const named = records[refusedIndex ?? -1] ?? (isLate ? undefined : records.find(({ key }) => key === null));
    const subject = `${recordOf(this.id, (named ?? records[0]!).index)}${named === undefined ? ', or one after it,' : ''}`;
    const fix = isLate
      ? "Leave the message's timestamp out, or widen the topic's message.timestamp limits."
      : "A compacted topic needs a key on every record. Otherwise, see the broker's log.";
    const what = `${subject} was refused by the topic '${topic}' (${nameOfCode(errorCode)}).`;
    // With no record to blame, the bytes were damaged on their way.
    const retryable = errorCode === CODE.CORRUPT_MESSAGE && named === undefined;
    return new MillraceError('KAFKA_RECORD_REFUSED', what, { fix, retryable });
  }
}
