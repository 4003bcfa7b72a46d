import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster } from '../client/cluster.js';
import { sendRaw } from '../client/kafkajs-internals.js';
import type { ClusterOptions } from '../client/options.js';
import { parseProduce, PRODUCE, produceRequest, type PartitionBatch, type Produced } from '../protocol/produce.js';
import type { Request } from '../protocol/wire.js';
import { hasCode, notAllowed } from './refusals.js';

const FIRST_PAUSE = 2;
const LONGEST_PAUSE = 200;
/** Counted in pauses, not by the clock, so that a process which was itself paused does not give up early. */
const PATIENCE = 5000;

/** The sink's way to a cluster. It outlives the engine's signal, so that an open transaction can still be aborted. */
export class Link {
  private topics: readonly string[] = [];

  private constructor(
    readonly cluster: Cluster,
    readonly signal: AbortSignal,
  ) {}

  /** Until `prepare` has finished, the signal or a failure closes the link. After that, only `close` does. */
  static async open<T>(options: ClusterOptions, signal: AbortSignal, prepare: (link: Link) => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    const opening = new AbortController();
    const giveUp = (): void => opening.abort(signal.reason);
    signal.addEventListener('abort', giveUp);
    let link: Link | undefined;
    try {
      link = new Link(await Cluster.connect(options, opening.signal), signal);
      return await prepare(link);
    } catch (error) {
      await link?.close();
      throw error;
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
  }

  close(): Promise<void> {
    return this.cluster.close();
  }

  /** Learns the partitions and leaders of this topic, if one is given, and of every earlier one. */
  async refresh(topic?: string): Promise<void> {
    const topics = topic === undefined || this.topics.includes(topic) ? this.topics : [...this.topics, topic];
    await this.cluster.refresh(topics).catch((error: unknown) => {
      if (!hasCode(error, 'KAFKA_NOT_ALLOWED') || topic === undefined) throw error;
      throw notAllowed(`see the topic '${topic}'`, 'Write on that topic');
    });
    this.topics = topics;
  }

  /** As of the last refresh. */
  partitionCount(topic: string): number {
    return this.cluster.partitionsOf(topic).length;
  }

  /** `doing` completes "Kafka failed to …". A rejection means that the outcome is unknown. */
  ask<T>(nodeId: number | 'any', doing: string, request: Request, parse: (reply: Buffer) => T): Promise<T> {
    return this.cluster.withBroker(nodeId, doing, async (broker) => parse(await sendRaw(broker, request)));
  }

  /** Gives the answers in the order of the batches. A rejection means that the outcome is unknown. */
  produce(
    nodeId: number,
    transactionalId: string | undefined,
    batches: readonly PartitionBatch[],
  ): Promise<Produced[]> {
    return this.cluster.withBroker(nodeId, `write to ${batches[0]!.topic}`, async (broker) => {
      const version = (broker.versions[PRODUCE.apiKey]?.maxVersion ?? 0) >= 8 ? 8 : 7;
      const answers = parseProduce(version, await sendRaw(broker, produceRequest(version, transactionalId, batches)));
      const byPlace = new Map(answers.map((answer) => [`${answer.topic} ${answer.partition}`, answer]));
      return batches.map(({ topic, partition }) => {
        const answer = byPlace.get(`${topic} ${partition}`);
        if (answer === undefined) throw new RangeError(`its reply leaves out partition ${partition} of ${topic}`);
        return answer;
      });
    });
  }

  /** Asks again, for five seconds at most, while the answer is one of the codes that mean "in a moment". */
  async patiently<T extends { errorCode: number }>(soon: readonly number[], ask: () => Promise<T>): Promise<T> {
    for (let pause = FIRST_PAUSE, waited = 0; ; waited += pause, pause = Math.min(pause * 2, LONGEST_PAUSE)) {
      const answer = await ask();
      if (!soon.includes(answer.errorCode) || waited >= PATIENCE) return answer;
      await sleep(pause);
      this.signal.throwIfAborted();
    }
  }
}
