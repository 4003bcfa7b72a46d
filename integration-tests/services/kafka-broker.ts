import { kafkaJvm, type Properties, propertiesText, SHORT_LIVED } from './kafka-jvm.js';
import { CLUSTER_ID } from './kafka-settings.js';
import { usesZooKeeper } from './kafka-version.js';
import { type Probe, startFailure } from './readiness.js';
import type { Server } from './service.js';
import { Workspace } from './workspace.js';
import { startZooKeeper, withZooKeeper, type ZooKeeper } from './zookeeper.js';

/** What a native broker is to be. */
export interface BrokerPlan {
  /** As for a KRaft node; they are translated for a version that runs with ZooKeeper. */
  readonly settings: Properties;
  readonly probe: Probe;
  /** Passwords by user name, for both SCRAM mechanisms. */
  readonly scramUsers?: Record<string, string>;
  readonly jvmOptions?: readonly string[];
  /** Makes the files that the settings name, such as key stores. */
  readonly prepare?: (workspace: Workspace) => Promise<void>;
  /** The one that a cluster shares. By default a broker that needs one starts its own. */
  readonly zooKeeper?: ZooKeeper;
}

/** A broker that is a local process. */
export interface NativeBroker extends Server {
  /** Its working directory. */
  readonly directory: string;
  /** Sends SIGKILL at once, and keeps the data. */
  kill(): Promise<void>;
  /** Pauses or resumes it. */
  signal(name: 'SIGSTOP' | 'SIGCONT'): void;
  /** Resolves once the probe passes again. */
  restart(): Promise<void>;
}

/** Starts a broker of the version in `MILLRACE_TEST_KAFKA_VERSION`. */
export async function startBroker(plan: BrokerPlan): Promise<NativeBroker> {
  const own = usesZooKeeper() && plan.zooKeeper === undefined ? await startZooKeeper() : undefined;
  const workspace = await Workspace.open('Kafka', {}, async (workspace) => {
    await plan.prepare?.(workspace);
    await configure(workspace, plan, plan.zooKeeper ?? own);
    await serve(workspace, plan);
  }).catch(async (error: unknown) => {
    await own?.stop();
    throw error;
  });
  return {
    directory: workspace.directory,
    kill: () => workspace.kill(),
    signal: (name) => workspace.signal(name),
    restart: () =>
      serve(workspace, plan).catch((cause) => Promise.reject(startFailure('Kafka', cause, workspace.log()))),
    stop: () => workspace.stop().finally(() => own?.stop()),
  };
}

async function configure(workspace: Workspace, plan: BrokerPlan, zooKeeper: ZooKeeper | undefined): Promise<void> {
  const { java, options } = await kafkaJvm(workspace);
  const tool = (...args: string[]): Promise<void> => workspace.run(java, [...options, SHORT_LIVED, ...args]);
  const users = Object.entries(plan.scramUsers ?? {});
  const logins = (fields: string): string[] => [256, 512].map((bits) => `SCRAM-SHA-${bits}=[${fields}]`);
  const settings = zooKeeper ? withZooKeeper(plan.settings, zooKeeper.address) : plan.settings;
  const file = workspace.write('server.properties', propertiesText({ ...settings, 'log.dirs': 'data' }));

  if (zooKeeper === undefined) {
    const added = users.flatMap(([name, password]) => logins(`name=${name},password=${password}`));
    await tool('kafka.tools.StorageTool', 'format', '-t', CLUSTER_ID, '-c', file, ...added.flatMap((it) => ['-S', it]));
    return;
  }
  for (const [name, password] of users) {
    const change = ['--alter', '--entity-type', 'users', '--entity-name', name];
    const added = logins(`password=${password}`).join();
    await tool('kafka.admin.ConfigCommand', '--zookeeper', zooKeeper.address, ...change, '--add-config', added);
  }
}

async function serve(workspace: Workspace, plan: BrokerPlan): Promise<void> {
  const { java, options } = await kafkaJvm(workspace);
  const command = [...options, ...(plan.jvmOptions ?? []), 'kafka.Kafka', 'server.properties'];
  for (let triesLeft = 20; ; triesLeft--) {
    try {
      return await workspace.serve(java, command, plan.probe);
    } catch (error) {
      // With ZooKeeper a broker gives up if the session of its killed predecessor has not yet expired.
      if (triesLeft === 0 || !workspace.log().includes('NodeExistsException')) throw error;
    }
  }
}
