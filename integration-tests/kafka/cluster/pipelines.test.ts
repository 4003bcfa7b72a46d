import { memoryCheckpoint, StreamingContext, text, type Source } from '@millrace/core';
import { kafkaCluster, kafkaSource } from '@millrace/kafka';
import { expect, inject, onTestFinished, test } from 'vitest';
import { numbers, writableTopic } from '../support/topics.js';
import { PATIENTLY, scratchTeam } from './members.js';

const logger = { info() {}, warn() {}, error() {} };

test('contexts share a stateful pipeline and its checkpoint in Kafka, as they join and leave', async (context) => {
  const brokers = inject('kafkaBrokers');
  const [{ pipeline: name, admin }, { topic, send }] = [await scratchTeam(context), await writableTopic(2)];
  const totals = new Map<string, number>();
  function member() {
    const ssc = new StreamingContext({
      name,
      batchInterval: 50,
      partitions: 4,
      logger,
      cluster: kafkaCluster({ brokers }),
    });
    const seen = { workers: 0, drives: false };
    ssc.on('clusterChanged', ({ workers, drives }) => void Object.assign(seen, { workers, drives }));
    ssc
      .stream(kafkaSource({ brokers, topics: [topic], value: text(), startAt: 'earliest' }))
      .map(({ value }): [string, number] => [`k${Number(value) % 10}`, 1])
      .updateStateByKey((ones: number[], total: number | undefined) => (total ?? 0) + ones.length)
      .foreachRDD(async (rdd) => {
        for (const [key, total] of await rdd.collect()) totals.set(key, total);
      });
    onTestFinished(() => ssc.stop());
    return { ssc, seen, started: ssc.start() };
  }
  async function countsReach(each: number) {
    await Promise.all([send(numbers(0, 50), 0), send(numbers(50, 100), 1)]);
    await expect.poll(() => [...totals.values()], PATIENTLY).toEqual(Array(10).fill(each));
  }
  onTestFinished(() => admin.deleteTopics({ topics: [`__millrace_checkpoint_${name}`] }));

  const first = member();
  await first.started;
  await countsReach(10);
  const others = [member(), member()];
  await expect.poll(() => [first, ...others].map(({ seen }) => seen.workers), PATIENTLY).toEqual([3, 3, 3]);
  expect(first.seen.drives).toBe(true);
  await countsReach(20);
  await first.ssc.stop();
  await expect.poll(() => others.map(({ seen }) => seen.workers), PATIENTLY).toEqual([2, 2]);
  await countsReach(30);
});

/** One record for each batch, and caught up once `hasMore` says no. */
const sourceWhile = (hasMore: () => boolean): Source<number, number, number> => ({
  kind: 'test',
  description: 'a count',
  open: async () => ({
    firstPosition: async () => 0,
    plan: async (at) => ({ splits: [at], position: at + 1, records: 1, caughtUp: !hasMore() }),
    async *read(at) {
      yield [at];
    },
    close: async () => undefined,
  }),
});

test('members that run until caught up all stop with the driver, and so do all at a failure', async (context) => {
  const brokers = inject('kafkaBrokers');
  async function outcomes(atFullStrength: () => void) {
    const { pipeline: name } = await scratchTeam(context);
    const checkpoint = memoryCheckpoint();
    let batches = 0;
    const member = async () => {
      const ssc = new StreamingContext({
        name,
        batchInterval: 20,
        checkpoint,
        logger,
        cluster: kafkaCluster({ brokers }),
      });
      let workers = 0;
      ssc.on('clusterChanged', (event) => void (workers = event.workers));
      ssc.stream(sourceWhile(() => batches === 0)).foreachRDD(() => {
        if (workers < 2) return;
        batches++;
        atFullStrength();
      });
      return ssc.runUntilCaughtUp().then(
        () => `caught up with ${workers}`,
        (error) => `${error.code} after ${batches}`,
      );
    };
    return Promise.all([member(), member()]);
  }
  const fail = () => {
    throw new Error('no');
  };
  expect(await Promise.all([outcomes(() => undefined), outcomes(fail)])).toEqual([
    ['caught up with 2', 'caught up with 2'],
    ['USER_CODE_FAILED after 1', 'USER_CODE_FAILED after 1'],
  ]);
});
