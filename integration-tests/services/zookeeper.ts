import { kafkaJvm, type Properties, propertiesText, SHORT_LIVED } from './kafka-jvm.js';
import { kafkaIsAtLeast } from './kafka-version.js';
import { freePort, LOOPBACK } from './ports.js';
import { ask } from './readiness.js';
import type { Server } from './service.js';
import { Workspace } from './workspace.js';

/** A ZooKeeper server at `host:port`. */
export interface ZooKeeper extends Server {
  readonly address: string;
}

/** Starts the ZooKeeper that comes with the chosen Kafka version's jars. */
export async function startZooKeeper(): Promise<ZooKeeper> {
  const port = await freePort();
  const settings = {
    dataDir: 'data',
    clientPortAddress: LOOPBACK,
    clientPort: port,
    tickTime: 200,
    maxSessionTimeout: 60_000,
    forceSync: 'no',
    'admin.enableServer': false,
  };
  const workspace = await Workspace.open('ZooKeeper', {}, async (workspace) => {
    const { java, options } = await kafkaJvm(workspace);
    const file = workspace.write('zoo.cfg', propertiesText(settings));
    const main = 'org.apache.zookeeper.server.ZooKeeperServerMain';
    await workspace.serve(java, [...options, SHORT_LIVED, main, file], async () => {
      if (!String(await ask(port, 'srvr', 17)).startsWith('Zookeeper version')) throw new Error('not serving yet');
    });
  });
  return { address: `${LOOPBACK}:${port}`, stop: () => workspace.stop() };
}

const LISTENER_LISTS = ['listeners', 'advertised.listeners', 'listener.security.protocol.map'];

/** Turns the settings of a KRaft node, whose controller listener is named CONTROLLER, into a ZooKeeper broker's. */
export function withZooKeeper(kraft: Properties, address: string): Properties {
  const settings: Properties = {
    'broker.id': kraft['node.id']!,
    'zookeeper.connect': address,
    'zookeeper.connection.timeout.ms': 60_000,
    'zookeeper.session.timeout.ms': kraft['broker.session.timeout.ms'] ?? 18_000,
  };
  for (const [key, value] of Object.entries(kraft)) {
    if (/^(process\.roles|node\.id|controller\.(quorum|listener)\.)/.test(key)) continue;
    settings[key] = LISTENER_LISTS.includes(key) ? withoutController(String(value)) : value;
  }
  if ('authorizer.class.name' in settings) {
    settings['authorizer.class.name'] = kafkaIsAtLeast('2.4')
      ? 'kafka.security.authorizer.AclAuthorizer'
      : 'kafka.security.auth.SimpleAclAuthorizer';
  }
  return settings;
}

function withoutController(list: string): string[] {
  return list.split(',').filter((entry) => !entry.startsWith('CONTROLLER:'));
}
