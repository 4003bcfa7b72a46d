import { dirname, join } from 'node:path';
import { startBroker } from '../../services/kafka-broker.js';
import { javaExecutable } from '../../services/kafka-jars.js';
import { SHORT_LIVED } from '../../services/kafka-jvm.js';
import { brokerSettings } from '../../services/kafka-settings.js';
import { probe } from '../../services/kafka.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import type { Workspace } from '../../services/workspace.js';
import { openssl, selfSigned } from '../security/certificates.js';

export const PASSWORD = 'right-horse-battery';
/** How long a login lasts on the BRIEF listener. A PLAIN one ends before it may be renewed, as a nearly spent token's does. */
export const BRIEF_SESSION_MS = 2500;

const PROTOCOLS = {
  PLAINTEXT: 'PLAINTEXT',
  CONTROLLER: 'PLAINTEXT',
  SASL: 'SASL_PLAINTEXT',
  TLS: 'SSL',
  BOTH: 'SASL_SSL',
  /** Asks for a client certificate. */
  MUTUAL: 'SSL',
  /** Makes clients log in again and again. */
  BRIEF: 'SASL_PLAINTEXT',
  /** Advertises a port that nothing listens on. */
  ASTRAY: 'PLAINTEXT',
};
export type Listener = keyof typeof PROTOCOLS;
const LISTENERS = Object.keys(PROTOCOLS) as Listener[];

const MODULES = {
  plain: `plain.PlainLoginModule required user_reader="${PASSWORD}";`,
  'scram-sha-256': 'scram.ScramLoginModule required;',
  'scram-sha-512': 'scram.ScramLoginModule required;',
  // Kafka's validator of unsigned tokens, which takes the user from the claim `sub`.
  oauthbearer: 'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";',
};

/** The user 'reader' may do anything, and any other nothing. */
function settingsFor(ports: Record<Listener | 'closed', number>) {
  const logins = Object.entries(MODULES).flatMap(([mechanism, module]) => [
    ...['sasl', 'both', 'brief'].map((listener) => [
      `listener.name.${listener}.${mechanism}.sasl.jaas.config`,
      `org.apache.kafka.common.security.${module}`,
    ]),
    [`listener.name.brief.${mechanism}.connections.max.reauth.ms`, mechanism === 'plain' ? 800 : BRIEF_SESSION_MS],
  ]);
  return {
    ...brokerSettings(LOOPBACK, ports.PLAINTEXT, ports.CONTROLLER),
    ...Object.fromEntries(logins),
    listeners: LISTENERS.map((name) => `${name}://${LOOPBACK}:${ports[name]}`),
    'advertised.listeners': LISTENERS.map(
      (name) => `${name}://${LOOPBACK}:${ports[name === 'ASTRAY' ? 'closed' : name]}`,
    ),
    'listener.security.protocol.map': LISTENERS.map((name) => `${name}:${PROTOCOLS[name]}`),
    'num.network.threads': 1,
    'sasl.enabled.mechanisms': Object.keys(MODULES).map((mechanism) => mechanism.toUpperCase()),
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': 'keys.p12',
    'ssl.keystore.password': PASSWORD,
    'ssl.truststore.type': 'PKCS12',
    'ssl.truststore.location': 'trusted.p12',
    'ssl.truststore.password': PASSWORD,
    'listener.name.mutual.ssl.client.auth': 'required',
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:reader;User:CN=reader',
    // A killed broker cannot register again until its session has expired.
    'broker.session.timeout.ms': 3000,
    'broker.heartbeat.interval.ms': 300,
  };
}

export type OwnBroker = Awaited<ReturnType<typeof startOwnBroker>>;

/** A native broker of the chosen version that a test file may kill, with a listener for each kind of security. */
export async function startOwnBroker() {
  const ports = {} as Record<Listener | 'closed', number>;
  for (const name of [...LISTENERS, 'closed'] as const) ports[name] = await freePort();
  const [server, client] = [await selfSigned('broker'), await selfSigned('reader')];

  async function prepare(workspace: Workspace) {
    workspace.write('broker.pem', server.key + server.cert);
    workspace.write('client.pem', client.cert);
    await workspace.run(
      await openssl(),
      `pkcs12 -export -in broker.pem -out keys.p12 -passout pass:${PASSWORD}`.split(' '),
    );
    const trust = `-J${SHORT_LIVED} -importcert -noprompt -file client.pem -keystore trusted.p12 -storepass ${PASSWORD}`;
    await workspace.run(join(dirname(await javaExecutable()), 'keytool'), trust.split(' '));
  }

  const broker = await startBroker({
    settings: settingsFor(ports),
    probe: () => probe(ports.PLAINTEXT),
    scramUsers: { reader: PASSWORD },
    jvmOptions: [SHORT_LIVED],
    prepare,
  });
  return {
    ...broker,
    ca: server.cert,
    /** The key and certificate that the MUTUAL listener trusts. */
    client,
    address: (listener: Listener | 'closed') => `${LOOPBACK}:${ports[listener]}`,
  };
}
