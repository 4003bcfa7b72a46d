import { MillraceError, type OutputId, type SinkContext } from '@millrace/core';
import { mayRead } from '../inputs.js';
import { isTopicName } from '../option-rules.js';
import { loadCompression, type Compression } from './compress.js';
import { Delivery, type Channel } from './delivery.js';
import { openTarget, type Target } from './destination.js';
import type { Link } from './link.js';
import { encodeMessage, Unfit } from './message-encoder.js';
import type { KafkaMessage } from './message.js';
import type { Settings } from './options.js';
import { Outbox } from './outbox.js';
import { recordOf } from './refusals.js';
import { checkTopic, Router, topicOf, wasRead } from './router.js';

/** How old the list of partitions may be when a batch begins. */
const REFRESH_AFTER = 1000;

/** Encodes and routes the messages of one partition after another. One outbox fills while the last is sent. */
export class PartitionWriter {
  private readonly targets = new Map<string, Target>();
  private refreshed = { at: performance.now(), batch: NaN };
  private hasExplainedOrigins = false;

  private constructor(
    private readonly link: Link,
    private readonly settings: Settings,
    private readonly compression: Compression,
    private readonly context: SinkContext,
  ) {}

  static async open(link: Link, settings: Settings, context: SinkContext): Promise<PartitionWriter> {
    const writer = new PartitionWriter(link, settings, await loadCompression(settings.compression), context);
    await writer.targetOf(settings.topic);
    return writer;
  }

  /** Resolves once the brokers have every record. `finish` is given their count, and may add to the last outbox. */
  async write(
    id: OutputId,
    chunks: AsyncIterable<readonly unknown[]>,
    channel: Channel,
    finish?: (outbox: Outbox, records: number) => void,
  ): Promise<void> {
    await this.refreshFor(id);
    const { link, settings } = this;
    const delivery = new Delivery(link, channel, id);
    const routes = new Map<unknown, { target: Target; router: Router }>();
    const isInput = this.inputTest();
    let outbox = new Outbox();
    let sending = Promise.resolve();
    let index = 0;
    try {
      for await (const chunk of chunks) {
        const now = Date.now();
        for (const message of chunk as readonly KafkaMessage<unknown, unknown>[]) {
          let topic: unknown = settings.topic;
          try {
            topic = topicOf(message, settings, isInput);
            if (!routes.has(topic)) {
              checkTopic(topic, settings);
              const target = await this.targetOf(topic);
              routes.set(topic, { target, router: new Router(id, link.partitionCount(topic)) });
            }
            const { target, router } = routes.get(topic)!;
            if (router.lacks(message)) {
              await link.refresh();
              router.partitions = link.partitionCount(target.destination.topic);
            }
            const record = encodeMessage(message, index, now, target);
            outbox.add(target.destination, router.partitionOf(message, record.key), record);
          } catch (error) {
            throw located(error, recordOf(id, index), topic);
          }
          if (!this.hasExplainedOrigins && wasRead(message)) this.explainOrigins();
          index++;
          if (!outbox.isFull) continue;
          await sending;
          sending = delivery.send(outbox);
          sending.catch(() => undefined);
          outbox = new Outbox();
        }
      }
      await sending;
    } finally {
      await sending.catch(() => undefined);
    }
    finish?.(outbox, index);
    await delivery.send(outbox);
  }

  /** Asks once for each topic. */
  private inputTest(): (topic: string) => boolean {
    const known = new Map<string, boolean>();
    return (topic) => {
      if (!known.has(topic)) known.set(topic, mayRead(this.context.sources?.(), topic));
      return known.get(topic)!;
    };
  }

  private async targetOf(topic: string): Promise<Target> {
    const target = this.targets.get(topic) ?? (await openTarget(this.link, topic, this.settings, this.compression));
    this.targets.set(topic, target);
    return target;
  }

  private async refreshFor({ time }: OutputId): Promise<void> {
    const isNewBatch = this.refreshed.batch !== time;
    this.refreshed.batch = time;
    if (!isNewBatch || performance.now() - this.refreshed.at < REFRESH_AFTER) return;
    await this.link.refresh();
    this.refreshed.at = performance.now();
  }

  private explainOrigins(): void {
    const { topic } = this.settings;
    this.hasExplainedOrigins = true;
    this.context.logger.info(
      { topic },
      `Records that were read from Kafka are partitioned by key, and go to '${topic}' if they name a topic that the pipeline reads. To choose freely, leave out their offset.`,
    );
  }
}

function located(error: unknown, record: string, topic: unknown): unknown {
  const subject = `${record} cannot be written${isTopicName(topic) ? ` to the topic '${topic}'` : ''}`;
  if (error instanceof MillraceError) {
    const { code, what, fix, retryable, cause } = error;
    return new MillraceError(code, `${subject}: ${what}`, { fix, retryable, cause });
  }
  if (!(error instanceof Unfit)) return error;
  return new MillraceError('KAFKA_RECORD_UNENCODABLE', `${subject}: ${error.message}.`, {
    fix: 'Correct the key or value option, or repair or filter out such records; then start again on the same checkpoint.',
    cause: error.cause,
  });
}
