import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { kafkaIsAtLeast } from '../../services/kafka-version.js';
import { type Cluster, NODES, startCluster } from '../support/cluster.js';
import { opened, PATIENTLY } from '../support/pipelines.js';

let cluster: Cluster;
beforeAll(async () => void (cluster = await startCluster()));
afterAll(() => cluster?.stop());

test('an unclean election is noticed although the log has grown again, and a leaderless partition is waited for', async () => {
  const [first, second] = [0, 1];
  const settings = { 'unclean.leader.election.enable': 'true', 'min.insync.replicas': '1' };
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
  const topics = Object.entries({ cut: [first, second], lonely: [first] }).map(([topic, replicas]) => ({
    ...{ topic, configEntries },
    replicaAssignment: [{ partition: 0, replicas }],
  }));
  const inSync = async () =>
    (await cluster.withAdmin((admin) => admin.fetchTopicMetadata({ topics: ['cut'] }))).topics[0]!.partitions[0]!.isr;
  const send = (value: string) => vi.waitFor(() => cluster.send('cut', value), PATIENTLY);
  const batchAfter = async (position: unknown, onDataLoss: 'stop' | 'skip' = 'stop') => {
    const { connection, read } = await opened('', { brokers: cluster.proxied, topics: ['cut', 'lonely'], onDataLoss });
    const plan = await connection.plan(position ?? (await connection.firstPosition()), 100);
    return { ...plan, values: [...new Set((await read(plan.splits[0])).map(({ value }) => value))] };
  };
  onTestFinished(() => NODES.forEach((node) => cluster.setFrozen(node, false)));
  await cluster.withAdmin((admin) => admin.createTopics({ topics, waitForLeaders: false, timeout: 60_000 }));
  await send('on both');
  cluster.setFrozen(second, true);
  await expect.poll(inSync, PATIENTLY).toEqual([first]);
  await send('on the first alone');
  const before = await vi.waitFor(() => batchAfter(undefined), PATIENTLY);
  expect(before.values).toEqual(['on both', 'on the first alone']);

  cluster.setFrozen(first, true);
  cluster.setFrozen(second, false);
  await expect.poll(() => cluster.leadersOf('cut'), PATIENTLY).toEqual([second]);
  for (const value of ['new', 'newer', 'newest']) await send(value);
  const skipping = await vi.waitFor(() => batchAfter(before.position, 'skip'), PATIENTLY);
  expect(skipping.caughtUp).toBe(false);
  // Older brokers give no epoch that can be trusted, so the cut goes unnoticed, as documented.
  if (!kafkaIsAtLeast('2.8')) return expect(skipping.values).toContain('newest');
  expect(skipping.values).toEqual(['new', 'newer', 'newest']);
  await expect(batchAfter(before.position)).rejects.toMatchObject({ code: 'KAFKA_LOG_TRUNCATED' });
  const { read } = await opened('cut', { brokers: cluster.proxied });
  await expect(read(before.splits[0])).rejects.toMatchObject({ code: 'KAFKA_LOG_TRUNCATED' });
}, 400_000);
