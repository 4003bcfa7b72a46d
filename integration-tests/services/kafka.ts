import { startContainer } from './docker.js';
import { IMAGES } from './images.js';
import { javaExecutable, kafkaClasspath } from './kafka-jars.js';
import { brokerEnvironment, brokerSettings, CLUSTER_ID, HEAP_OPTIONS } from './kafka-settings.js';
import { startService } from './origin.js';
import { freePort, LOOPBACK } from './ports.js';
import { ask } from './readiness.js';
import type { Server, Service, ServiceDefinition, ServiceOptions } from './service.js';
import { Workspace } from './workspace.js';

/** The ways to get Kafka. */
export const kafka: ServiceDefinition = {
  name: 'Kafka',
  variable: 'MILLRACE_TEST_KAFKA',
  address: (port) => `${LOOPBACK}:${port}`,
  startInDocker,
  startNatively,
};

/** Gets a Kafka cluster. Its address is `host:port[,host:port]`. */
export function startKafka(options?: ServiceOptions): Promise<Service> {
  return startService(kafka, options);
}

async function startInDocker(port: number): Promise<Server> {
  const environment = brokerEnvironment(port, await freePort());
  const plan = { image: IMAGES.kafka, environment, containerPort: port, hostPort: port };
  return startContainer(kafka.name, plan, () => probe(port));
}

async function startNatively(port: number): Promise<Server> {
  const java = await javaExecutable();
  const jvm = [...HEAP_OPTIONS, '-XX:+UseSerialGC', '-Dlog4j2.level=WARN', '-cp', await kafkaClasspath()];
  const settings = { ...brokerSettings(LOOPBACK, port, await freePort()), 'log.dirs': 'data' };
  return Workspace.open(kafka.name, {}, async (workspace) => {
    const lines = Object.entries(settings).map(([key, value]) => `${key}=${value}\n`);
    const file = workspace.write('server.properties', lines.join(''));
    // The codecs unpack native libraries there, and a killed JVM does not delete them.
    jvm.push(`-Djava.io.tmpdir=${workspace.directory}`, '-XX:-UsePerfData');
    await workspace.run(java, [...jvm, 'kafka.tools.StorageTool', 'format', '-t', CLUSTER_ID, '-c', file]);
    await workspace.serve(java, [...jvm, 'kafka.Kafka', file], () => probe(port));
  });
}

// Size, Metadata, version 4, correlation id, no client id, no topics, create none.
const METADATA_REQUEST = Buffer.from('0000000f 0003 0004 00000001 ffff 00000000 00'.replaceAll(' ', ''), 'hex');

/** The port opens before the broker has joined the cluster, so ask how many brokers there are. */
export async function probe(port: number): Promise<void> {
  const reply = await ask(port, METADATA_REQUEST, 16);
  if (reply.readInt32BE(12) < 1) throw new Error('the cluster lists no broker');
}
