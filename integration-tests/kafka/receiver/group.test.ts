import net from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connectedProducer, kafkaClient } from '../../support/kafka.js';
import { numbers } from '../support/topics.js';
import { eventually, scratchGroup, sorted } from './support/members.js';

test('each record reaches one member while another joins and leaves', async () => {
  const { send, member, other } = await scratchGroup(4);
  const [first, second] = [member(), other()];
  let [sent, sending] = [0, true];
  const traffic = (async () => {
    for (; sending; sent += 3) await send(numbers(sent, sent + 3), sent % 4);
  })();
  await first.ssc.start();
  await eventually(() => first.records.length).toBeGreaterThan(0);
  await second.ssc.start();
  await eventually(() => second.records.length).toBeGreaterThan(20);
  await second.ssc.stop();
  await eventually(first.shares).toEqual([4, 2, 4]);
  sending = false;
  await traffic;
  await eventually(() => first.records.length + second.records.length).toBeGreaterThanOrEqual(sent);
  await first.ssc.stop();
  expect(sorted([...first.values(), ...second.values()])).toEqual(numbers(0, sent));
  expect([...first.warnings(), ...second.warnings()]).toEqual([]);
});

test('a member whose batch is stuck stops fetching, and still takes part in a rebalance', async () => {
  const { send, member, other, committed } = await scratchGroup(2);
  for (let i = 0; i < 8; i++) await send([`${i}`.padEnd(900_000)], i % 2);
  const [stuck, healthy] = [member({ maxBacklogBytes: 100_000 }), other()];
  stuck.hold();
  await stuck.ssc.start();
  await eventually(committed).toEqual([1, 1]);
  await healthy.ssc.start();
  await eventually(() => healthy.records).toHaveLength(3);
  await eventually(async () => sorted(await committed())).toEqual([1, 4]);
  stuck.release();
  await eventually(async () => sorted(await committed())).toEqual([4, 4]);
  await stuck.ssc.stop();
  expect([...stuck.values(), ...healthy.values()].map(Number).sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
});

test('a new partition, and a new topic that fits the pattern, are read from their beginning', async () => {
  const { topic, admin, send, growTo, member } = await scratchGroup();
  const reader = member({ topics: new RegExp(`^${topic}`), startAt: 'latest' });
  await send(['old']);
  await reader.ssc.start();
  await eventually(reader.shares).toEqual([1]);
  const sibling = `${topic}-2`;
  await admin.createTopics({
    topics: [{ topic: sibling, numPartitions: 1, replicationFactor: 1 }],
    waitForLeaders: false,
  });
  onTestFinished(() => admin.deleteTopics({ topics: [sibling] }));
  await growTo(2);
  await (await connectedProducer()).send({ topic: sibling, messages: [{ value: '1' }] });
  await send(['2'], 1);
  await eventually(() => sorted(reader.values())).toEqual(['1', '2']);
});

test('lost connections restart the receiver, with no rebalance and nothing doubled', async () => {
  const { send, member, committed } = await scratchGroup();
  // The test's own clients connect first, so that only the receiver's sockets are cut.
  await Promise.all([send(['0']), committed()]);
  const connect = vi.spyOn(net, 'connect');
  onTestFinished(() => connect.mockRestore());
  const reader = member();
  const errors: unknown[] = [];
  reader.ssc.on('receiverError', ({ error }) => errors.push(error));
  await reader.ssc.start();
  for (let round = 0; round < 3; round++) {
    await send([`${round + 1}`]);
    await eventually(committed).toEqual([round + 2]);
    // A connection that is cut between two requests is opened again without a word.
    const before = errors.length;
    await eventually(() => {
      for (const { value: socket } of connect.mock.results) socket.destroy(new Error('cut'));
      return errors.length;
    }).toBeGreaterThan(before);
  }
  await send(['4']);
  await eventually(reader.values).toEqual(numbers(0, 5));
  expect(errors).toMatchObject(errors.map(() => ({ code: 'KAFKA_UNREACHABLE' })));
  expect(reader.shares()).toEqual([1]);
});

test('a group whose members offer no strategy of ours stops the pipeline', async () => {
  const { topic, groupId, drained, members } = await scratchGroup();
  // kafkajs has a name of its own for its strategy.
  const consumer = kafkaClient().consumer({ groupId, maxWaitTimeInMs: 50 });
  onTestFinished(() => consumer.disconnect());
  await consumer.subscribe({ topic });
  await consumer.run({ eachBatch: async () => {} });
  await expect(drained()).rejects.toThrow(/KAFKA_GROUP_REFUSED: .* share no assignment strategy/);
  expect(await members()).toBe(1);
});
