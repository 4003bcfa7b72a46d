import { MillraceError, type LedgerEntry } from '@millrace/core';
import { Malformed, splitBatches } from '../log/record-batch.js';
import { parseUncommittedFetch, uncommittedFetchRequest } from '../protocol/fetch-uncommitted.js';
import { placeOf, type TopicPartition } from '../record.js';
import { encodeBatch, encoded, fitting } from './batch-encoder.js';
import { CODE } from './codes.js';
import { PLAIN } from './compress.js';
import { Destination } from './destination.js';
import { LedgerView } from './ledger-view.js';
import type { Link } from './link.js';
import { decodeMarker, encodeMarker } from './marker.js';
import type { Outbox } from './outbox.js';
import { notAllowed, refusal } from './refusals.js';
import { outputPrefix, pipelinePrefix } from './transactional-ids.js';

/** Ends the key of a claim: a tombstone that is written outside any transaction, and so never hides a marker. */
const CLAIM = ':claim';
/** A topic that has just been created, or has just changed its leader. */
const NOT_LED_YET = [CODE.UNKNOWN_TOPIC_OR_PARTITION, CODE.LEADER_NOT_AVAILABLE, CODE.NOT_LEADER_OR_FOLLOWER];

/** One output's markers in the ledger topic. All are in partition 0, however many the topic has or gains. */
export class Ledger {
  private readonly place: TopicPartition;
  private readonly destination: Destination;
  private readonly prefix: string;
  private view: LedgerView;
  private position = 0n;

  constructor(
    private readonly link: Link,
    topic: string,
    private readonly pipeline: string,
    output: string,
  ) {
    this.place = { topic, partition: 0 };
    this.destination = new Destination(topic, PLAIN);
    this.prefix = outputPrefix(pipeline, output);
    this.view = new LedgerView(pipelinePrefix(pipeline));
  }

  /** The transactional id of a partition, which is also the key of its marker. */
  idOf(partition: number): string {
    return `${this.prefix}${partition}`;
  }

  /** The partitions of this output that anyone has claimed or written, as of the last `catchUp`. */
  partitionsInUse(): number[] {
    const suffixes = [...this.view.keys].flatMap((key) =>
      key.startsWith(this.prefix) ? key.slice(this.prefix.length) : [],
    );
    return [...new Set(suffixes.map((suffix) => parseInt(suffix, 10)))].filter((partition) => partition >= 0);
  }

  /** As of the last `catchUp`. */
  entryOf(partition: number): LedgerEntry | undefined {
    return this.decode(this.idOf(partition));
  }

  /** Of every output of the pipeline, as of the last `catchUp`. */
  entries(): LedgerEntry[] {
    return [...this.view.keys].flatMap((key) => this.decode(key) ?? []);
  }

  /** Puts the marker among the records of its transaction. */
  addMarker(outbox: Outbox, entry: LedgerEntry): void {
    const marker = encoded(
      entry.records,
      Date.now(),
      this.idOf(entry.partition),
      encodeMarker(this.pipeline, entry),
      [],
    );
    outbox.add(this.destination, this.place.partition, marker);
  }

  /**
   * Writes a claim for each partition, and reads on up to them. Only a true leader can acknowledge a write, so that is an
   * end which no deposed or lagging leader can understate. The claims also tell a successor which ids to fence.
   */
  async catchUp(partitions: readonly number[]): Promise<void> {
    const keys =
      partitions.length === 0 ? [this.prefix + CLAIM.slice(1)] : partitions.map((own) => this.idOf(own) + CLAIM);
    const end = await this.claim(keys);
    // The topic has been deleted and made again.
    if (end < this.position) [this.view, this.position] = [new LedgerView(pipelinePrefix(this.pipeline)), 0n];
    try {
      while (this.position < end) await this.readOn(end);
    } catch (cause) {
      if (!(cause instanceof Malformed)) throw cause;
      const what = `The ledger cannot be read at ${placeOf(this.place, this.position)}: ${cause.message}.`;
      throw new MillraceError('KAFKA_LEDGER_UNREADABLE', what, { fix: "See the broker's log and disks.", cause });
    }
  }

  private async claim(keys: readonly string[]): Promise<bigint> {
    const { link, place } = this;
    const claims = keys.map((key) => encoded(0, Date.now(), key, null, []));
    const bytes = await encodeBatch(fitting(claims, 0, Infinity), PLAIN, undefined);
    const { errorCode, baseOffset } = await link.patiently(NOT_LED_YET, async () => {
      const [answer] = await link.produce(link.cluster.leaderOf(place), undefined, [{ ...place, bytes }]);
      if (answer!.errorCode !== CODE.NONE) await link.refresh();
      return answer!;
    });
    if (errorCode === CODE.NONE) return baseOffset;
    throw link.cluster.doubting(refusal(errorCode, `write to the ledger topic '${place.topic}'`, place));
  }

  private async readOn(end: bigint): Promise<void> {
    const { link, place, position } = this;
    const doing = `read the ledger topic '${place.topic}'`;
    link.signal.throwIfAborted();
    const request = uncommittedFetchRequest(place, position);
    const { errorCode, records } = await link.ask(link.cluster.leaderOf(place), doing, request, parseUncommittedFetch);
    if (errorCode === CODE.TOPIC_AUTHORIZATION_FAILED) throw notAllowed(doing, 'Read on that topic');
    if (errorCode === CODE.OFFSET_OUT_OF_RANGE) {
      const [start] = await link.cluster.offsets([place], 'start');
      if (start! > position) return void (this.position = start!);
      throw new MillraceError('KAFKA_REQUEST_FAILED', `Kafka failed to ${doing}: it has become shorter.`, {
        retryable: true,
      });
    }
    if (errorCode !== CODE.NONE) throw refusal(errorCode, doing, place);
    const { batches, next } = splitBatches(records, position, end);
    for (const batch of batches) await this.view.add(batch);
    this.position = next;
  }

  private decode(key: string): LedgerEntry | undefined {
    const value = this.view.valueOf(key);
    return value && decodeMarker(value, this.place.topic, key);
  }
}
