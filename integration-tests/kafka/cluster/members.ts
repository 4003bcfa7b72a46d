import { randomUUID } from 'node:crypto';
import type { ClusterContext, Membership, MillraceError, Term } from '@millrace/core';
import { kafkaCluster, type KafkaClusterOptions } from '@millrace/kafka';
import { inject, vi, type TestContext } from 'vitest';
import { Cluster } from '../../../connectors/kafka/src/client/cluster.js';
import { parsePieceKey, pieceBatch } from '../../../connectors/kafka/src/cluster/pieces.js';
import { RawRecords } from '../../../connectors/kafka/src/log/raw-records.js';
import { splitBatches } from '../../../connectors/kafka/src/log/record-batch.js';
import { Coordinator } from '../../../connectors/kafka/src/receiver/coordinator.js';
import { Link } from '../../../connectors/kafka/src/sink/link.js';
import { kafkaClient } from '../../support/kafka.js';

export const PATIENTLY = { timeout: 60_000, interval: 20 };
/** A broker that the tests did not start may insist on Kafka's usual least. */
export const SHORT_SESSION = process.env.MILLRACE_TEST_KAFKA === undefined ? 2500 : 6000;

/** A term, and the frames that have come in it. */
export type Heard = Term & { frames: { from: number; frame: Buffer }[]; texts(): string[] };

export interface TestMember extends Membership {
  logs: string[];
  /** Ends the member's thread with no farewell, as a kill does. */
  kill(): void;
  next(): Promise<Heard>;
}

function hear(term: Term): Heard {
  const frames: Heard['frames'] = [];
  term.listen((from, frame) => frames.push({ from, frame: Buffer.from(frame.buffer, frame.byteOffset, frame.length) }));
  return Object.assign(term, { frames, texts: () => frames.map(({ from, frame }) => `${from}:${frame}`) });
}

/** As the engine does, but only for Kafka's own outages, such as a coordinator that is starting. */
async function throughOutages<T>(attempt: () => Promise<T>): Promise<T> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await attempt();
    } catch (error) {
      const { retryable, code } = error as MillraceError;
      if (!retryable || !['KAFKA_REQUEST_FAILED', 'KAFKA_UNREACHABLE'].includes(code) || attempts === 20) throw error;
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
  }
}

export const aborted = (signal: AbortSignal) =>
  new Promise<string>((resolve) => {
    const done = () => resolve(signal.reason.message);
    if (signal.aborted) done();
    else signal.addEventListener('abort', done);
  });

/** Takes members to a term that they all share. Those that come early have a short one first. Terms are in the members' order. */
export async function together(members: readonly TestMember[]) {
  const terms: Heard[] = [];
  await Promise.all(
    members.map(async (member, index) => {
      for (;;) {
        const term = (terms[index] = await member.next());
        if (term.workers === members.length) return;
        await Promise.race([aborted(term.ending), aborted(term.broken)]);
      }
    }),
  );
  return terms;
}

/** A pipeline's name of the test's own. Its members are closed, and its topic deleted, when the test ends. */
export async function scratchTeam(
  { onTestFinished }: Pick<TestContext, 'onTestFinished'>,
  brokers = inject('kafkaBrokers'),
) {
  const pipeline = `team-${randomUUID()}`;
  const [topic, groupId] = [`__millrace_exchange_${pipeline}`, `millrace-cluster-${pipeline}`];
  const admin = kafkaClient(brokers).admin();
  await admin.connect();
  const opened: TestMember[] = [];
  onTestFinished(async () => {
    await Promise.all(opened.map((member) => member.close()));
    await admin.deleteTopics({ topics: [topic] }).catch(() => undefined);
    await admin.disconnect();
  });

  async function open(context: Partial<ClusterContext> = {}, options: Partial<KafkaClusterOptions> = {}) {
    const logs: string[] = [];
    const log = (_: unknown, message: string) => void logs.push(message);
    const killer = new AbortController();
    const cluster = kafkaCluster({ brokers, ...options });
    const membership = await throughOutages(() =>
      cluster.open({
        ...{ pipeline, logger: { info: log, warn: log, error: log }, signal: killer.signal },
        ...{ sessionTimeout: 30_000, program: { operators: 'a', sources: 'a' }, mayDrive: true, ...context },
      }),
    );
    const next = async () => hear(await throughOutages(() => membership.nextTerm(killer.signal)));
    const member = Object.assign(membership, { logs, next, kill: () => killer.abort() });
    opened.push(member);
    return member as TestMember;
  }

  return {
    ...{ pipeline, topic, groupId, admin, open },
    /** Members in one term, by worker number. */
    async start(count: number, context: Partial<ClusterContext> = {}, options: Partial<KafkaClusterOptions> = {}) {
      const unordered = await Promise.all(Array.from({ length: count }, () => open(context, options)));
      const found = await together(unordered);
      const terms = found.toSorted((a, b) => a.worker - b.worker);
      return { terms, members: terms.map((term) => unordered[found.indexOf(term)]!) };
    },
    /** The group's coordinator, for a test that speaks to it as some other program would. */
    async coordinator() {
      const cluster = await Cluster.connect({ brokers }, new AbortController().signal);
      onTestFinished(() => cluster.close());
      await cluster.describe([]);
      return vi.waitFor(() => Coordinator.find(cluster, groupId), PATIENTLY);
    },
    /** Makes the topic as an administrator would. */
    async createTopic(settings: Record<string, string> = {}) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
      await admin.createTopics({
        topics: [{ topic, numPartitions: 1, replicationFactor: 1, configEntries }],
        waitForLeaders: false,
      });
    },
    /** Appends a copy of a partition's record, as a producer does that retries. `skip` moves it on in its stream. */
    async writeAgain(partition: number, offset = 0, skip = 0) {
      const place = { topic, partition };
      await Link.open({ brokers }, new AbortController().signal, async (link) => {
        await link.refresh(topic);
        const { records } = (await link.cluster.fetch(place, BigInt(offset), 1))!;
        const { batches } = splitBatches(records, BigInt(offset), BigInt(offset + 1));
        const record = (await new RawRecords(place, batches).at(BigInt(offset)))!;
        const key = parsePieceKey(record.key!)!;
        const bytes = await pieceBatch({ ...key, position: key.position + skip }, record.bytes!);
        const [{ errorCode }] = await link.produce(link.cluster.leaderOf(place), undefined, [{ ...place, bytes }]);
        if (errorCode !== 0) throw new Error(`The copy was refused with code ${errorCode}.`);
        await link.close();
      });
    },
    /** Where each partition begins and ends. */
    async offsets() {
      const found = await vi.waitFor(() => admin.fetchTopicOffsets(topic), PATIENTLY);
      return found.sort((a, b) => a.partition - b.partition).map(({ low, high }) => ({ low: +low, high: +high }));
    },
    memberIds: async () =>
      (await admin.describeGroups([groupId])).groups[0]!.members.map(({ memberId }) => memberId).sort(),
  };
}
