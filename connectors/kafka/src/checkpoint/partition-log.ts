import { setTimeout as sleep } from 'node:timers/promises';
import { decompress } from '../log/decompress.js';
import { Malformed, splitBatches, type RecordBatch } from '../log/record-batch.js';
import { parseUncommittedFetch, uncommittedFetchRequest } from '../protocol/fetch-uncommitted.js';
import { placeOf, type TopicPartition } from '../record.js';
import { encodeBatch, encoded, fitting } from '../sink/batch-encoder.js';
import { CODE } from '../sink/codes.js';
import { PLAIN } from '../sink/compress.js';
import type { Destination } from '../sink/destination.js';
import type { Link } from '../sink/link.js';
import type { Field } from '../sink/message.js';
import { recordsOf, type Stored } from '../sink/open-transactions.js';
import { hasCode, notAllowed, refusal } from '../sink/refusals.js';
import type { Transaction } from '../sink/transaction.js';
import { PROBE_KEY } from './format.js';

export const FETCH_BYTES = 4 * 1024 * 1024;

/** A topic that has just been created, or has just changed its leader. */
const NOT_LED_YET = [CODE.UNKNOWN_TOPIC_OR_PARTITION, CODE.LEADER_NOT_AVAILABLE, CODE.NOT_LEADER_OR_FOLLOWER];
const OVER_QUOTA_PAUSE = 100;
const NO_END = 2n ** 63n;

/** A null value makes a tombstone. */
export type Pair = readonly [key: string, value: Field];

/** One fetch. The first batch may begin before the offset that was asked for. */
export interface Page {
  readonly batches: readonly RecordBatch[];
  /** The high watermark. */
  readonly end: bigint;
}

/** One partition of the checkpoint topic, as its leader has it. */
export class PartitionLog {
  readonly place: TopicPartition;

  constructor(
    private readonly link: Link,
    private readonly destination: Destination,
    partition: number,
  ) {
    this.place = { topic: destination.topic, partition };
  }

  /** Gives the offset of each record. */
  async append(pairs: readonly Pair[], transaction?: Transaction): Promise<bigint[]> {
    const { link, place, destination } = this;
    const now = Date.now();
    const records = pairs.map(([key, value], index) => encoded(index, now, key, value, []));
    const offsets: bigint[] = [];
    while (offsets.length < records.length) {
      const cut = fitting(records, offsets.length, destination.batchBytes);
      const batches = [{ ...place, bytes: await encodeBatch(cut, PLAIN, transaction?.stamp(place)) }];
      const { errorCode, baseOffset } = await link.patiently(transaction === undefined ? NOT_LED_YET : [], async () => {
        const leader = link.cluster.leaderOf(place);
        const [answer] = await (transaction?.produce(leader, batches) ?? link.produce(leader, undefined, batches));
        if (NOT_LED_YET.some((code) => code === answer!.errorCode)) await link.refresh();
        return answer!;
      });
      if (errorCode !== CODE.NONE) {
        const subject = { ...place, transactionalId: transaction?.transactionalId };
        throw link.cluster.doubting(refusal(errorCode, `write to ${placeOf(place)}`, subject));
      }
      transaction?.advance(place, cut.records.length);
      for (let index = 0; index < cut.records.length; index++) offsets.push(baseOffset + BigInt(index));
    }
    return offsets;
  }

  /**
   * Where the log ends. Only a true leader can acknowledge a write, so no deposed or lagging one can understate it. A user
   * who may only read gets 0, and has to take the leader's word.
   */
  async probe(): Promise<bigint> {
    try {
      return (await this.append([[PROBE_KEY, null]]))[0]! + 1n;
    } catch (error) {
      if (hasCode(error, 'KAFKA_NOT_ALLOWED')) return 0n;
      throw error;
    }
  }

  /** Reads uncommitted, and at the end of the log waits briefly for more. Gives undefined if it has no such offset. */
  async fetch(offset: bigint, maxBytes = FETCH_BYTES): Promise<Page | undefined> {
    const { link, place } = this;
    const doing = `read the checkpoint topic '${place.topic}'`;
    const request = uncommittedFetchRequest(place, offset, maxBytes);
    const answer = await link.ask(link.cluster.leaderOf(place), doing, request, parseUncommittedFetch);
    const { errorCode, highWatermark, records } = answer;
    if (errorCode === CODE.OFFSET_OUT_OF_RANGE) return undefined;
    if (errorCode === CODE.TOPIC_AUTHORIZATION_FAILED) throw notAllowed(doing, 'Read on that topic');
    if (errorCode !== CODE.NONE) throw link.cluster.doubting(refusal(errorCode, doing, place));
    if (highWatermark < 0n) return sleep(OVER_QUOTA_PAUSE).then(() => this.fetch(offset, maxBytes));
    const { batches } = splitBatches(records, offset, NO_END);
    if (batches.length === 0 && records.length > 0) throw new Malformed('the broker sent no whole record batch');
    return { batches, end: highWatermark };
  }
}

/** Its records, unless it ends a transaction. A broker compresses what it is given if the topic's compression.type says so. */
export async function expand(batch: RecordBatch): Promise<Stored[]> {
  if (batch.control || batch.count === 0) return [];
  return recordsOf(batch, batch.compression === 0 ? batch.payload : await decompress(batch));
}
