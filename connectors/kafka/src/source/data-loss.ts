import { MillraceError, type Logger } from '@millrace/core';
import { placeOf, type TopicPartition } from '../record.js';

/** What happens when records that were due to be read are gone. Each method returns only if they are to be skipped. */
export class DataLoss {
  constructor(
    private readonly policy: 'stop' | 'skip',
    private readonly logger: Logger,
  ) {}

  deleted(place: TopicPartition, from: bigint, until: bigint): void {
    const what = `In ${placeOf(place)}, offsets ${from} to ${until - 1n} were deleted before they were read.`;
    this.report('KAFKA_OFFSETS_LOST', what, "Raise the topic's retention");
  }

  truncated(place: TopicPartition, end: bigint, expected: bigint): void {
    const what = `In ${placeOf(place)}, the log ends at offset ${end}, but it had reached ${expected}.`;
    const advice = 'Check that this is the same cluster, and turn unclean leader election off';
    this.report('KAFKA_LOG_TRUNCATED', what, advice);
  }

  /** `unread` says where reading had come to. */
  replaced(topic: string, unread = ''): void {
    const what = `The topic '${topic}' is not the one in the checkpoint: it was deleted and made again, or this is another cluster.`;
    const lost = unread === '' ? '' : ` Whatever the old one held in ${unread} is lost.`;
    this.report('KAFKA_TOPIC_REPLACED', what + lost, 'Check the brokers');
  }

  topicDeleted(topic: string, unread: string): void {
    const what = `The topic '${topic}' was deleted. Whatever it held in ${unread} is lost.`;
    this.report('KAFKA_TOPIC_DELETED', what, 'Delete a topic only once a running pipeline has read it all');
  }

  unlisted(topic: string, partition?: number): void {
    const read = `${partition === undefined ? '' : `partition ${partition} of `}the topic '${topic}'`;
    const what = `An unfinished batch reads ${read}, which is no longer among the source's topics.`;
    this.report('KAFKA_TOPIC_UNLISTED', what, 'List it again until that batch is done');
  }

  private report(code: string, what: string, advice: string): void {
    if (this.policy === 'stop') {
      throw new MillraceError(code, what, {
        fix: `${advice}. To go on without the lost records, set onDataLoss: 'skip'.`,
      });
    }
    this.logger.warn({ code }, `${code}: ${what} Going on, since onDataLoss is 'skip'.`);
  }
}
