import { randomUUID } from 'node:crypto';
import kafkajs, { type Admin, type PartitionMetadata } from 'kafkajs';
import { expect } from 'vitest';
import { type NativeBroker, startBroker } from '../../services/kafka-broker.js';
import { SHORT_LIVED } from '../../services/kafka-jvm.js';
import { usesZooKeeper } from '../../services/kafka-version.js';
import { probe } from '../../services/kafka.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import { startZooKeeper } from '../../services/zookeeper.js';
import { kafkaClient } from '../../support/kafka.js';
import { type NodePorts, nodeSettings } from './cluster-settings.js';
import { Traps } from './proxy-traps.js';
import { startProxy } from './proxy.js';

/** The brokers' ids. */
export const NODES = [0, 1, 2];
const PATIENTLY = { timeout: 120_000, interval: 250 };

const lags = ({ isr }: PartitionMetadata) => isr.length < NODES.length;

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** Three native brokers. A client that starts at `proxied` stays behind the proxies, and one at `direct` never meets them. */
export async function startCluster() {
  const traps = new Traps();
  const stops: (() => unknown)[] = [];
  const stop = async () => void (await Promise.all(stops.map((each) => each())));
  const ports: NodePorts[] = [];
  const proxies: Awaited<ReturnType<typeof startProxy>>[] = [];
  for (const node of NODES) {
    const own = { direct: await freePort(), behindProxy: await freePort(), controller: await freePort() };
    const proxy = await startProxy(node, own.behindProxy, traps);
    proxies.push(proxy);
    stops.push(proxy.stop);
    ports.push({ ...own, proxy: proxy.port });
  }
  const zooKeeper = usesZooKeeper() ? await startZooKeeper() : undefined;
  stops.push(() => zooKeeper?.stop());

  const brokers: NativeBroker[] = [];
  const starting = NODES.map(async (node) => {
    const joined = () => probe(ports[node]!.direct, NODES.length);
    const plan = { settings: nodeSettings(node, ports), probe: joined, jvmOptions: [SHORT_LIVED], zooKeeper };
    const broker = (brokers[node] = await startBroker(plan));
    stops.push(broker.stop);
  });
  const failure = (await Promise.allSettled(starting)).find((result) => result.status === 'rejected');
  if (failure) await stop().then(() => Promise.reject(failure.reason));

  const direct = ports.map((own) => `${LOOPBACK}:${own.direct}`);
  /** Dead or frozen. kafkajs never moves on from a first broker whose proxy accepts and then hangs up. */
  const absent = new Set<number>();
  const proxied = ports.map((own) => `${LOOPBACK}:${own.proxy}`);
  /** Through the proxies, where a frozen broker refuses at once. */
  const awake = () => proxied.filter((_, node) => !absent.has(node));
  /** A new client each time, since kafkajs keeps what it has learnt of leaders. */
  async function withAdmin<T>(act: (admin: Admin) => Promise<T>) {
    const admin = kafkaClient(awake()).admin({ retry: { retries: 3, initialRetryTime: 50 } });
    return admin
      .connect()
      .then(() => act(admin))
      .finally(() => admin.disconnect());
  }
  const partitionsOf = async (topics?: string[]) =>
    (await withAdmin((admin) => admin.fetchTopicMetadata(topics && { topics }))).topics.flatMap((it) => it.partitions);
  const untilNone = (isAmiss: (partition: PartitionMetadata) => boolean) =>
    expect.poll(async () => (await partitionsOf()).filter(isAmiss), PATIENTLY).toEqual([]);

  let restarted: Promise<unknown> = Promise.resolve();
  return {
    direct,
    proxied,
    traps,
    withAdmin,
    stop,
    /** The broker that leads each partition. */
    leadersOf: async (topic: string) =>
      (await partitionsOf([topic])).sort((a, b) => a.partitionId - b.partitionId).map(({ leader }) => leader),
    /** A new topic, with a replica on each broker. */
    async createTopic(prefix: string, numPartitions = NODES.length) {
      const topic = `${prefix}-${randomUUID()}`;
      const topics = [{ topic, numPartitions, replicationFactor: NODES.length }];
      const create = () => withAdmin((admin) => admin.createTopics({ topics, waitForLeaders: false, timeout: 60_000 }));
      await expect.poll(create, PATIENTLY).toBeTypeOf('boolean');
      await expect.poll(() => partitionsOf([topic]), PATIENTLY).toHaveLength(numPartitions);
      return topic;
    },
    /** Writes a record, at least once. */
    async send(topic: string, value: string) {
      const producer = kafkaClient(awake()).producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
      await producer.connect();
      await producer.send({ topic, messages: [{ value }] }).finally(() => producer.disconnect());
    },
    kill(node: number) {
      absent.add(node);
      return brokers[node]!.kill();
    },
    /** A frozen broker hears nothing, and later goes on believing what it did. Its proxy refuses clients meanwhile. */
    setFrozen(node: number, value: boolean) {
      brokers[node]!.signal(value ? 'SIGSTOP' : 'SIGCONT');
      proxies[node]!.setOpen(!value);
      absent[value ? 'add' : 'delete'](node);
    },
    /** Returns at once; `whole` waits for it, and reports its failure. */
    restart(node: number) {
      restarted = brokers[node]!.restart().then(() => absent.delete(node));
      restarted.catch(() => undefined);
    },
    /** Resolves once every replica is in sync, so that any one broker may die. */
    whole: () => restarted.then(() => untilNone(lags)),
    /** Resolves once, besides, no leader is about to move. */
    settled: () => restarted.then(() => untilNone((it) => lags(it) || it.leader !== it.replicas[0])),
  };
}
