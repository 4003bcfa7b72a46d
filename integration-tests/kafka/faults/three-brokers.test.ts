import { kafkaReceiverSource, kafkaSource } from '@millrace/kafka';
import { afterAll, beforeAll, describe, expect, onTestFailed, onTestFinished, test, vi } from 'vitest';
import { testMembers } from '../../cluster/acceptance.js';
import { type Cluster, NODES, startCluster } from '../support/cluster.js';
import { opened, PATIENTLY } from '../support/pipelines.js';
import { chooseFaults, inflict } from './faults.js';
import { waitFor } from './patience.js';
import { firstFlaw, readerOf } from './readers.js';
import { setStage } from './stage.js';
import { LONG_ROUNDS, SEED } from './variables.js';
import { startWitness } from './witness.js';

vi.setConfig({ testTimeout: 900_000 + LONG_ROUNDS * 1_800_000 });

const LOSS = /KAFKA_(OFFSETS_LOST|LOG_TRUNCATED|TOPIC_REPLACED)/;

// These tests share a file because they share the cluster.
let cluster: Cluster;
beforeAll(async () => void (cluster = await startCluster()));
afterAll(() => cluster?.stop());

test(`Kafka to Kafka stays exact through kills, pauses, dead brokers and lost frames (seed ${SEED})`, async () => {
  const stage = await setStage(cluster, SEED);
  const { witness, runs, until } = stage;
  const begun: string[] = [];
  onTestFailed(() => {
    const logs = runs.slice(-2).map(({ clientId, output }) => `${clientId}:\n${output.stderr.slice(-4000)}`);
    console.error(['Faults begun:', ...begun, JSON.stringify(witness.counts), ...logs].join('\n'));
  });

  await stage.caughtUp();
  for (const fault of chooseFaults(stage, LONG_ROUNDS)) {
    begun.push(fault.join(', '));
    await inflict(stage, fault);
  }

  witness.stopSending();
  await until('the last records', () => witness.counts.seen >= (witness.counts.stored ?? Infinity));
  const last = stage.doom();
  last.kill('SIGTERM');
  expect(await last.exited).toMatchObject({ status: 0 });
  witness.readToEnd();
  await until('the end of the output, with no transaction left open', () => witness.counts.written);

  const { stored, seen, written = 0 } = witness.counts;
  const log = runs.map(({ output }) => output.stderr).join('');
  expect(seen).toBe(stored);
  expect(written, 'records written, aborted ones included').toBeGreaterThan(seen);
  expect(log).toContain('runs again');
  expect(log).not.toMatch(LOSS);
  console.log(`${begun.length} faults, ${runs.length} processes, ${seen} records exact, ${written - seen} aborted.`);
});

describe('a cluster of members', () => testMembers(() => cluster));

test('both sources, and the offsets of groups, outlive a broker that leads and coordinates', async () => {
  await cluster.whole();
  const topic = await cluster.createTopic('read');
  const witness = await startWitness(cluster.direct, topic);
  const common = { brokers: cluster.proxied, topics: [topic], startAt: 'earliest' } as const;
  const direct = readerOf(kafkaSource({ ...common, clientId: 'direct', commitToGroup: 'direct' }));
  const member = readerOf(kafkaReceiverSource({ ...common, groupId: 'member', sessionTimeout: '6s' }));
  const bothPass = (count: number) =>
    waitFor(`${count} records`, () => (witness.check(), [direct, member].every((it) => it.numbers().length >= count)));
  async function committedTo(groupId: string) {
    const [offsets] = await cluster.withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
    return offsets!.partitions.reduce((sum, { offset }) => sum + Math.max(Number(offset), 0), 0);
  }
  const predecessor = readerOf(kafkaSource({ ...common, commitToGroup: 'handover' }));
  await Promise.all([direct, member, predecessor].map(({ ssc }) => ssc.start()));
  await bothPass(500);
  await expect.poll(() => committedTo('handover'), PATIENTLY).toBeGreaterThan(0);
  await predecessor.ssc.stop();
  const handedOver = await vi.waitFor(() => committedTo('handover'), PATIENTLY);

  const leaders = () => cluster.leadersOf(topic);
  await expect.poll(async () => (await leaders()).sort(), PATIENTLY).toEqual(NODES);
  const commit = cluster.traps.set({ api: 'OffsetCommit', leg: 'request', clientId: 'direct' });
  await waitFor('a commit of offsets', () => commit.held);
  const coordinator = commit.held!.node;
  await cluster.kill(coordinator);
  await bothPass(witness.counts.sent + 500);
  await expect.poll(leaders, PATIENTLY).not.toContain(coordinator);
  cluster.restart(coordinator);
  await cluster.whole();
  await expect.poll(leaders, PATIENTLY).toContain(coordinator);
  await bothPass(witness.counts.sent + 100);

  witness.stopSending();
  await waitFor('the last records to be sent', () => (witness.check(), witness.counts.stored));
  const stored = witness.counts.stored!;
  await bothPass(stored);
  for (const [groupId, reader] of Object.entries({ direct, member })) {
    await expect.poll(() => committedTo(groupId), PATIENTLY).toBe(stored);
    await reader.ssc.stop();
    expect(firstFlaw(reader.numbers(), stored), groupId).toBeUndefined();
    expect(reader.lines.join('\n')).not.toMatch(LOSS);
  }
  const successor = readerOf(kafkaSource({ ...common, startAt: { group: 'handover' } }));
  await successor.ssc.runUntilCaughtUp();
  expect(successor.numbers()).toHaveLength(stored - handedOver);
  expect(new Set([...predecessor.numbers(), ...successor.numbers()]).size).toBe(stored);
});

test('a deposed leader that still answers, with an old end of the log, is not taken for a truncation', async () => {
  await cluster.whole();
  const topic = await cluster.createTopic('deposed', 1);
  const end = async () => Number((await cluster.withAdmin((admin) => admin.fetchTopicOffsets(topic)))[0]!.high);
  const source = () => opened(topic, { brokers: cluster.proxied });
  onTestFinished(() => NODES.forEach((node) => cluster.setFrozen(node, false)));
  await cluster.send(topic, 'before');
  const oldEnd = await end();
  const [deposed] = (await cluster.leadersOf(topic)) as [number];
  cluster.setFrozen(deposed, true);
  const others = NODES.filter((node) => node !== deposed);
  await expect.poll(async () => (await cluster.leadersOf(topic))[0], PATIENTLY).toBeOneOf(others);
  for (const value of ['after', 'last']) await cluster.send(topic, value);
  const pastOldEnd = await vi.waitFor(async () => {
    const { connection } = await source();
    const { position } = await connection.plan(await connection.firstPosition(), oldEnd + 1);
    const plan = await connection.plan(position, 100);
    expect(plan.records).toBeGreaterThan(0);
    return plan;
  }, PATIENTLY);

  // It wakes up alone, as on the wrong side of a network partition, so nobody tells it.
  for (const node of others) cluster.setFrozen(node, true);
  cluster.setFrozen(deposed, false);
  expect(await end()).toBe(oldEnd);
  const planning = source().then(({ connection }) => connection.plan(pastOldEnd.position, 100));
  await expect(planning).rejects.toMatchObject({ retryable: true });
  await expect(source().then(({ read }) => read(pastOldEnd.splits[0]))).rejects.toMatchObject({ retryable: true });
});
