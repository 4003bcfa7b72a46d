import type { Sink, SinkConnection, SinkContext } from '@millrace/core';
import { fieldOf } from '../option-rules.js';
import { AtLeastOnceConnection } from './at-least-once.js';
import { ExactlyOnceConnection } from './exactly-once.js';
import { Link } from './link.js';
import type { KafkaMessage } from './message.js';
import { settingsOf, type KafkaSinkOptions, type Settings } from './options.js';
import { Overruns } from './overruns.js';
import { PartitionWriter } from './partition-writer.js';
import { SpareIds } from './transactional-ids.js';

/** Writes messages to Kafka, exactly once for consumers that read committed, and in order for each key. */
export function kafkaSink<Key = string, Value = string>(
  options: KafkaSinkOptions<Key, Value>,
): NoInfer<Sink<KafkaMessage<Key, Value>>> {
  const settings = settingsOf(options);
  const [spareIds, overruns] = [new SpareIds(), new Overruns()];
  return {
    kind: 'kafka',
    description: `${settings.topic} on ${options.brokers.toSorted().join(', ')}`,
    guarantee: settings.guarantee === 'exactly-once' ? 'transactional' : 'at-least-once',
    ...(settings.order === 'key' && { key: routingValue }),
    open: (context) => open(settings, context, spareIds, overruns),
  };
}

/** Ledgers depend on this, so it never changes. A message that is no object is refused later, where its place is known. */
function routingValue(message: unknown): unknown {
  return fieldOf(message, 'key') ?? fieldOf(message, 'partition') ?? null;
}

async function open(
  settings: Settings,
  context: SinkContext,
  spareIds: SpareIds,
  overruns: Overruns,
): Promise<SinkConnection<unknown>> {
  return Link.open(settings.cluster, context.signal, async (link) => {
    const writer = await PartitionWriter.open(link, settings, context);
    if (settings.guarantee === 'at-least-once') return new AtLeastOnceConnection(link, writer);
    return ExactlyOnceConnection.open({ link, writer, settings, context, spareIds, overruns });
  });
}
