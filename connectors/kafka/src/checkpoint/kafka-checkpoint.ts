import {
  checkOptions,
  MillraceError,
  type CheckpointConnection,
  type CheckpointContext,
  type CheckpointStore,
} from '@millrace/core';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { Access } from './access.js';
import { KafkaCheckpointConnection } from './connection.js';
import { topicOf } from './format.js';

/** The options of {@link kafkaCheckpoint}. */
export type KafkaCheckpointOptions = ClusterOptions;

/** Keeps a checkpoint in a compacted topic, which is named after the pipeline and created if it is missing. */
export function kafkaCheckpoint(options: KafkaCheckpointOptions): CheckpointStore {
  checkOptions('kafkaCheckpoint', options, CLUSTER_RULES);
  const cluster = { ...options, brokers: [...options.brokers] };
  return { description: `kafka://${cluster.brokers.join(',')}`, open: (context) => open(cluster, context) };
}

async function open(cluster: ClusterOptions, context: CheckpointContext): Promise<CheckpointConnection> {
  const { pipeline } = context;
  if (pipeline === undefined || !/^[\w.-]{1,100}$/.test(pipeline)) {
    const fault = pipeline === undefined ? 'which has none' : "which must be 1 to 100 letters, digits, '.', '_' or '-'";
    throw new MillraceError(
      'NAME_REQUIRED',
      `A checkpoint in Kafka is kept under the name of the pipeline, ${fault}.`,
      {
        fix: "Add name: 'something-permanent' to the options.",
      },
    );
  }
  const access = new Access(cluster, topicOf(pipeline), context);
  try {
    // A wrong address, login or topic shows now.
    await access.use(() => Promise.resolve());
  } catch (error) {
    await access.close();
    throw error;
  }
  return new KafkaCheckpointConnection(access, pipeline);
}
