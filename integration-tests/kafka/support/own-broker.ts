import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { vi } from 'vitest';
import { javaExecutable, kafkaClasspath } from '../../services/kafka-jars.js';
import { brokerSettings, CLUSTER_ID, HEAP_OPTIONS } from '../../services/kafka-settings.js';
import { probe } from '../../services/kafka.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import { Workspace } from '../../services/workspace.js';

export const PASSWORD = 'right-horse-battery';

const PROTOCOLS = {
  PLAINTEXT: 'PLAINTEXT',
  CONTROLLER: 'PLAINTEXT',
  SASL: 'SASL_PLAINTEXT',
  TLS: 'SSL',
  BOTH: 'SASL_SSL',
  /** Advertises a port that nothing listens on. */
  ASTRAY: 'PLAINTEXT',
};
type Listener = keyof typeof PROTOCOLS;
const LISTENERS = Object.keys(PROTOCOLS) as Listener[];

/** The user 'reader' may do anything, and 'stranger' nothing. */
function settingsFor(ports: Record<Listener | 'closed', number>) {
  const modules = 'org.apache.kafka.common.security';
  const plain = `${modules}.plain.PlainLoginModule required user_reader="${PASSWORD}" user_stranger="${PASSWORD}";`;
  const scram = `${modules}.scram.ScramLoginModule required;`;
  const logins = ['sasl', 'both'].flatMap((listener) =>
    Object.entries({ plain, 'scram-sha-256': scram, 'scram-sha-512': scram }).map(([mechanism, module]) => [
      `listener.name.${listener}.${mechanism}.sasl.jaas.config`,
      module,
    ]),
  );
  return {
    ...brokerSettings(LOOPBACK, ports.PLAINTEXT, ports.CONTROLLER),
    ...Object.fromEntries(logins),
    listeners: LISTENERS.map((name) => `${name}://${LOOPBACK}:${ports[name]}`),
    'advertised.listeners': LISTENERS.map(
      (name) => `${name}://${LOOPBACK}:${ports[name === 'ASTRAY' ? 'closed' : name]}`,
    ),
    'listener.security.protocol.map': LISTENERS.map((name) => `${name}:${PROTOCOLS[name]}`),
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': 'keys.p12',
    'ssl.keystore.password': PASSWORD,
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:reader',
    'log.dirs': 'data',
    // A killed broker cannot register again until its session has expired.
    'broker.session.timeout.ms': 3000,
    'broker.heartbeat.interval.ms': 300,
  };
}

/** A native broker that a test file may kill, with a listener for each kind of security. */
export async function startOwnBroker() {
  const ports = {} as Record<Listener | 'closed', number>;
  for (const name of [...LISTENERS, 'closed'] as const) ports[name] = await freePort();
  const java = await javaExecutable();
  const jvm = [...HEAP_OPTIONS, '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-UsePerfData'];
  jvm.push('-Djava.io.tmpdir=.', '-Dlog4j2.level=WARN', '-cp', await kafkaClasspath());
  const broker = ['-c', 'echo $$ > pid && exec "$@"', 'sh', java, ...jvm, 'kafka.Kafka', 'server.properties'];
  const serve = (workspace: Workspace) => workspace.serve('sh', broker, () => probe(ports.PLAINTEXT));

  const workspace = await Workspace.open('Kafka', {}, async (workspace) => {
    const lines = Object.entries(settingsFor(ports)).map(([key, value]) => `${key}=${value}\n`);
    workspace.write('server.properties', lines.join(''));
    const keytool = (command: string) =>
      workspace.run(join(dirname(java), 'keytool'), `${command} -keystore keys.p12 -storepass ${PASSWORD}`.split(' '));
    await keytool(`-genkeypair -keyalg EC -dname CN=broker -ext san=ip:${LOOPBACK}`);
    await keytool('-exportcert -rfc -file ca.pem');
    const users = [256, 512].flatMap((bits) => ['-S', `SCRAM-SHA-${bits}=[name=reader,password=${PASSWORD}]`]);
    const format = ['kafka.tools.StorageTool', 'format', '-t', CLUSTER_ID, '-c', 'server.properties', ...users];
    await workspace.run(java, [...jvm, ...format]);
    await serve(workspace);
  });
  const contentsOf = (file: string) => readFileSync(join(workspace.directory, file), 'utf8');

  return {
    ca: contentsOf('ca.pem'),
    address: (listener: Listener | 'closed') => `${LOOPBACK}:${ports[listener]}`,
    async kill() {
      const pid = Number(contentsOf('pid'));
      process.kill(pid, 'SIGKILL');
      await vi.waitUntil(() => !isAlive(pid), 30_000);
    },
    restart: () => serve(workspace),
    stop: () => workspace.stop(),
  };
}

function isAlive(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
