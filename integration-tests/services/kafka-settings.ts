import { LOOPBACK } from './ports.js';

/** Any 16 bytes in URL-safe base64 would do. */
export const CLUSTER_ID = 'bWlsbHJhY2UtdGVzdGluZw';

/** Enough for tests, and small enough to share a laptop with them. */
export const HEAP_OPTIONS = ['-Xms128m', '-Xmx512m'];

/** A single node that is both broker and controller. An empty `bindHost` means every interface. */
export function brokerSettings(bindHost: string, port: number, controllerPort: number): Record<string, string> {
  return {
    'process.roles': 'broker,controller',
    'node.id': '1',
    'controller.quorum.voters': `1@${LOOPBACK}:${controllerPort}`,
    listeners: `PLAINTEXT://${bindHost}:${port},CONTROLLER://${LOOPBACK}:${controllerPort}`,
    'advertised.listeners': `PLAINTEXT://${LOOPBACK}:${port}`,
    'controller.listener.names': 'CONTROLLER',
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT',
    'offsets.topic.replication.factor': '1',
    'transaction.state.log.replication.factor': '1',
    'transaction.state.log.min.isr': '1',

    // So that tests need not wait for groups, internal topics, compaction or retention.
    'group.initial.rebalance.delay.ms': '0',
    'group.min.session.timeout.ms': '1000',
    'offsets.topic.num.partitions': '1',
    'transaction.state.log.num.partitions': '1',
    'log.cleaner.backoff.ms': '200',
    'log.retention.check.interval.ms': '500',
    'log.initial.task.delay.ms': '500',

    // The default would take a quarter of the heap.
    'log.cleaner.dedupe.buffer.size': '16777216',
  };
}

/** The same settings as the image takes them. One port serves inside and outside, so one advertised address does. */
export function brokerEnvironment(port: number, controllerPort: number): Record<string, string> {
  const environment: Record<string, string> = { CLUSTER_ID, KAFKA_HEAP_OPTS: HEAP_OPTIONS.join(' ') };
  for (const [key, value] of Object.entries(brokerSettings('', port, controllerPort))) {
    environment[`KAFKA_${key.toUpperCase().replaceAll('.', '_')}`] = value;
  }
  return environment;
}
