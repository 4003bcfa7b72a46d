import { checkOptions, MillraceError, type Intake, type Source, type SourceContext } from '@millrace/core';
import { readingTopics } from '../inputs.js';
import { Cluster } from '../client/cluster.js';
import type { KafkaRecord } from '../record.js';
import { Selection } from '../source/selection.js';
import { Coordinator } from './coordinator.js';
import { decoding } from './decoding.js';
import { GroupReceiver } from './group-receiver.js';
import { RECEIVER_RULES, settingsOf, type GroupSettings, type KafkaReceiverOptions } from './options.js';
import type { Position } from './progress.js';
import { Subscription } from './subscription.js';

/** Not `'kafka'`, so that a checkpoint never gives one kind's position to the other. */
const KIND = 'kafka-receiver';

/** What the engine hands back to `open` on the driver. */
interface GroupIntake extends Intake {
  readonly inner: Intake;
  /** True once `start` has been called. */
  readonly started: boolean;
}

/**
 * Reads topics as a member of a consumer group, read committed. Records are stored in the checkpoint before their offsets
 * are committed. Needs the package `@millrace/receiver`.
 */
export function kafkaReceiverSource<Key = string, Value = string>(
  options: KafkaReceiverOptions<Key, Value>,
): NoInfer<Source<KafkaRecord<Key, Value>, unknown, unknown>> {
  checkOptions<KafkaReceiverOptions<unknown, unknown>>('kafkaReceiverSource', options, RECEIVER_RULES);
  const settings = settingsOf(options);
  const { topics, groupId, brokers, maxRate, maxBacklogBytes } = settings;
  const selection = new Selection(topics);
  const identity = {
    kind: KIND,
    description: `${selection.description} on ${brokers.toSorted().join(', ')} in the group ${groupId}`,
    guarantee: 'at-least-once',
    local: false,
  } as const;
  async function stored(receiver?: GroupReceiver): Promise<Source<Uint8Array>> {
    return (await loadSdk()).receiverSource<Uint8Array, Position>(
      {
        ...identity,
        onStart: (run) => receiver?.onStart(run),
        onStop: () => receiver?.onStop(),
        onCommitted: (position) => receiver?.onCommitted(position),
      },
      { maxRate, maxBacklogBytes, startWait: '30s' },
    );
  }
  return {
    ...identity,
    ...readingTopics((topic) => selection.hasTopic(topic)),
    async intake(context): Promise<GroupIntake> {
      const receiver = new GroupReceiver(settings, context.durable, context.logger);
      const inner = await (await stored(receiver)).intake!(context);
      const intake = {
        inner,
        started: false,
        start: () => ((intake.started = true), inner.start()),
        // Without a checkpoint there is more to commit after the last batches.
        drain: () => inner.drain().then(() => (context.durable ? receiver.leave() : undefined)),
        close: () => inner.close().finally(() => receiver.leave()),
      };
      return intake;
    },
    async open(context) {
      const intake = context.intake as GroupIntake | undefined;
      const log = await stored();
      // Later, batches must be able to read the log while Kafka is down.
      if (intake?.started === false) await checkReachable(settings, context);
      return decoding(await log.open({ ...context, intake: intake?.inner }), settings, context.signal);
    },
  };
}

/** A failure here is the engine's to retry for `startTimeout`, and then fails `start()`. */
async function checkReachable(settings: GroupSettings, { signal }: SourceContext): Promise<void> {
  const cluster = await Cluster.connect(settings, signal);
  try {
    const { partitions } = await new Subscription(cluster, settings.topics).look();
    await (await Coordinator.find(cluster, settings.groupId)).offsets(partitions);
  } finally {
    await cluster.close();
  }
}

async function loadSdk(): Promise<typeof import('@millrace/receiver')> {
  try {
    return await import('@millrace/receiver');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new MillraceError(
      'KAFKA_RECEIVER_NOT_INSTALLED',
      'kafkaReceiverSource needs the package @millrace/receiver.',
      {
        fix: 'Install it beside @millrace/kafka, or use kafkaSource, which does not need it.',
        cause,
      },
    );
  }
}
