import type { TopicPartition } from '../record.js';
import type { Destination } from './destination.js';
import type { Encoded } from './message.js';

/** What a record costs in memory besides its bytes, so that tiny records are bounded too. */
const RECORD_OVERHEAD = 100;
const FULL_BYTES = 4 * 1024 * 1024;

/** The records that wait for one of Kafka's partitions, in order. */
export interface Queue extends TopicPartition {
  readonly destination: Destination;
  readonly records: Encoded[];
  /** How many of them the broker has. */
  sent: number;
}

/** Records that are sent together. */
export class Outbox {
  readonly queues: Queue[] = [];
  private readonly byPlace = new Map<Destination, (Queue | undefined)[]>();
  private bytes = 0;

  get isFull(): boolean {
    return this.bytes >= FULL_BYTES;
  }

  add(destination: Destination, partition: number, record: Encoded): void {
    let own = this.byPlace.get(destination);
    if (own === undefined) this.byPlace.set(destination, (own = []));
    let queue = own[partition];
    if (queue === undefined) {
      queue = own[partition] = { topic: destination.topic, partition, destination, records: [], sent: 0 };
      this.queues.push(queue);
    }
    queue.records.push(record);
    this.bytes += record.size + RECORD_OVERHEAD;
  }
}
