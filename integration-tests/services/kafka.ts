import { startContainer } from './docker.js';
import { IMAGES, KAFKA_VERSION } from './images.js';
import { startBroker } from './kafka-broker.js';
import { SHORT_LIVED } from './kafka-jvm.js';
import { brokerEnvironment, brokerSettings } from './kafka-settings.js';
import { chosenKafkaVersion } from './kafka-version.js';
import { startService } from './origin.js';
import { freePort, LOOPBACK } from './ports.js';
import { ask } from './readiness.js';
import type { Server, Service, ServiceDefinition, ServiceOptions } from './service.js';

/** The ways to get Kafka. */
export const kafka: ServiceDefinition = {
  name: 'Kafka',
  variable: 'MILLRACE_TEST_KAFKA',
  address: (port) => `${LOOPBACK}:${port}`,
  startInDocker,
  startNatively,
  // Other versions come from Maven: Apache has no images of the old ones.
  hasImage: () => chosenKafkaVersion() === KAFKA_VERSION,
};

/** Gets a Kafka cluster. Its address is `host:port[,host:port]`. */
export function startKafka(options?: ServiceOptions): Promise<Service> {
  return startService(kafka, options);
}

/** The same for a test run, which ends before a native broker's optimising compiler has paid for itself. */
export function startShortLivedKafka(): Promise<Service> {
  return startService({ ...kafka, startNatively: (port) => startNatively(port, [SHORT_LIVED]) });
}

async function startInDocker(port: number): Promise<Server> {
  const environment = brokerEnvironment(port, await freePort());
  const plan = { image: IMAGES.kafka, environment, containerPort: port, hostPort: port };
  return startContainer(kafka.name, plan, () => probe(port));
}

async function startNatively(port: number, jvmOptions: readonly string[] = []): Promise<Server> {
  const settings = brokerSettings(LOOPBACK, port, await freePort());
  return startBroker({ settings, probe: () => probe(port), jvmOptions });
}

// Size, Metadata, version 4, correlation id, no client id, no topics, create none.
const METADATA_REQUEST = Buffer.from('0000000f 0003 0004 00000001 ffff 00000000 00'.replaceAll(' ', ''), 'hex');

/** The port opens before the broker has joined the cluster, so ask how many brokers there are. */
export async function probe(port: number, brokers = 1): Promise<void> {
  const reply = await ask(port, METADATA_REQUEST, 16);
  const listed = reply.readInt32BE(12);
  if (listed < brokers) throw new Error(`the cluster lists ${listed} of ${brokers} brokers`);
}
