import { checkOptions, type Cluster } from '@millrace/core';
import { kafkaCheckpoint } from '../checkpoint/index.js';
import { CLUSTER_RULES, type ClusterOptions } from '../client/options.js';
import { checkPortable } from './portable-options.js';
import { ThreadMembership } from './thread-membership.js';

/** How to reach the Kafka cluster that holds a pipeline's members together. */
export type KafkaClusterOptions = ClusterOptions;

/**
 * Runs a pipeline on every process that has its name: Kafka's group coordinator decides who is a member, and a topic
 * carries what they send each other. Unless the pipeline names a checkpoint, that is kept in Kafka too.
 */
export function kafkaCluster(options: KafkaClusterOptions): Cluster {
  checkOptions('kafkaCluster', options, CLUSTER_RULES);
  checkPortable(options);
  return {
    description: `kafka://${options.brokers.join(',')}`,
    checkpoint: kafkaCheckpoint(options),
    open: (context) => ThreadMembership.open(options, context),
  };
}
