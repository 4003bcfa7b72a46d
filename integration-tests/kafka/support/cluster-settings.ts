import { brokerSettings } from '../../services/kafka-settings.js';
import { LOOPBACK } from '../../services/ports.js';

export type NodePorts = Record<'direct' | 'behindProxy' | 'proxy' | 'controller', number>;

/** One node of a cluster that is set up as for production, but notices a death within seconds. */
export function nodeSettings(node: number, cluster: readonly NodePorts[]) {
  const { direct, behindProxy, proxy, controller } = cluster[node]!;
  const at = (listener: string, port: number) => `${listener}://${LOOPBACK}:${port}`;
  return {
    ...brokerSettings(LOOPBACK, direct, controller),
    'node.id': node,
    'controller.quorum.voters': cluster.map((ports, id) => `${id}@${LOOPBACK}:${ports.controller}`),
    listeners: [at('PLAINTEXT', direct), at('PROXIED', behindProxy), at('CONTROLLER', controller)],
    'advertised.listeners': [at('PLAINTEXT', direct), at('PROXIED', proxy)],
    'listener.security.protocol.map': ['PLAINTEXT', 'PROXIED', 'CONTROLLER'].map((name) => `${name}:PLAINTEXT`),

    'auto.create.topics.enable': false,
    'default.replication.factor': 3,
    'min.insync.replicas': 2,
    'offsets.topic.replication.factor': 3,
    'transaction.state.log.replication.factor': 3,
    'transaction.state.log.min.isr': 2,
    // Each broker coordinates some transactions. Groups keep their one partition, and so share a coordinator.
    'transaction.state.log.num.partitions': 3,

    'broker.session.timeout.ms': 3000,
    'broker.heartbeat.interval.ms': 300,
    'controller.quorum.fetch.timeout.ms': 1500,
    'replica.fetch.backoff.ms': 100,
    // A broker that is back takes its partitions over again: leaders also change with no connection lost.
    'leader.imbalance.check.interval.seconds': 2,

    'num.network.threads': 1,
    'num.io.threads': 4,
    'log.cleaner.backoff.ms': 2000,
  };
}
