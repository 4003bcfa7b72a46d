import { describe, expect, test } from 'vitest';
import { kafkaIsAtLeast } from '../../services/kafka-version.js';
import { freePort, LOOPBACK } from '../../services/ports.js';
import { contextOf } from '../support/pipelines.js';
import { numbers } from '../support/topics.js';
import { eventually, scratchGroup, sorted } from './support/members.js';

describe('where reading begins', () => {
  test("at the group's offset, even inside a record batch, whatever startAt says", async () => {
    const { send, reset, drained } = await scratchGroup();
    await send(numbers(0, 6));
    await reset(4);
    expect((await drained({ startAt: 'latest' })).values()).toEqual(['4', '5']);
  });

  test("'latest' holds from the first start on, and a later partition is read from its beginning", async () => {
    const { send, growTo, member, drained } = await scratchGroup();
    await send(['old']);
    const { ssc } = member({ startAt: 'latest' });
    await ssc.start();
    await ssc.stop();
    await send(['1']);
    await growTo(2);
    await send(['2'], 1);
    expect(sorted((await drained({ startAt: 'latest' })).values())).toEqual(['1', '2']);
  });

  test('a reset is obeyed in both directions, once', async () => {
    const { send, reset, drained } = await scratchGroup();
    await send(numbers(0, 5));
    await drained();
    await reset(3);
    const again = await drained();
    expect(again.values()).toEqual(['3', '4']);
    expect(again.warnings()).toEqual([expect.stringContaining('KAFKA_OFFSETS_REWOUND')]);
    await send(numbers(5, 9));
    await reset(8);
    expect((await drained()).values()).toEqual(['8']);
  });

  test('the checkpoint carries on where the group has lost its offsets', async () => {
    const { send, admin, groupId, drained, committed } = await scratchGroup();
    await send(numbers(0, 3));
    await drained();
    await admin.deleteGroups([groupId]);
    await send(['3']);
    expect([(await drained()).values(), await committed()]).toEqual([['3'], [4]]);
  });
});

describe('a loss stops the pipeline until it is told to skip', () => {
  type Group = Awaited<ReturnType<typeof scratchGroup>>;
  async function expectLoss({ drained }: Group, message: string, rest: string[]) {
    await expect(drained()).rejects.toThrow(message);
    const skipping = await drained({ onDataLoss: 'skip' });
    expect([skipping.values(), skipping.warnings()]).toEqual([rest, [expect.stringContaining(message)]]);
    expect((await drained()).values()).toEqual([]);
  }

  test('when retention has passed the offset', async () => {
    const group = await scratchGroup();
    await group.send(numbers(0, 3));
    await group.drained();
    await group.send(numbers(3, 10));
    await group.deleteBefore(7);
    await expectLoss(group, `KAFKA_OFFSETS_LOST: In topic ${group.topic}, partition 0, offsets 3 to 6`, numbers(7, 10));
  });

  test("when the group's offset is past the end of the log", async () => {
    const group = await scratchGroup();
    await group.send(numbers(0, 3));
    await group.reset(50);
    await expectLoss(group, 'KAFKA_LOG_TRUNCATED', []);
  });

  test('when the topic has been made again', async () => {
    const group = await scratchGroup();
    await group.send(['old', 'old']);
    await group.drained();
    await group.makeAgain();
    // Without topic ids, only a log that is too short gives it away.
    if (!kafkaIsAtLeast('2.8')) return expectLoss(group, 'KAFKA_LOG_TRUNCATED', []);
    await group.send(numbers(0, 5));
    await expectLoss(group, `KAFKA_TOPIC_REPLACED: The topic '${group.topic}'`, numbers(0, 5));
  });

  test('when the topic is made again under a running receiver', async () => {
    const { send, makeAgain, member } = await scratchGroup();
    const running = member();
    await send(['old', 'old']);
    await running.ssc.start();
    await eventually(running.values).toHaveLength(2);
    await makeAgain();
    const code = kafkaIsAtLeast('2.8') ? 'KAFKA_TOPIC_REPLACED' : 'KAFKA_LOG_TRUNCATED';
    await expect(running.ssc.awaitTermination()).rejects.toMatchObject({ code });
  });

  test('when retention overtakes a receiver that is paused', async () => {
    const { send, deleteBefore, member } = await scratchGroup();
    const paused = member({ maxBacklogBytes: 100_000 });
    paused.hold();
    for (let i = 0; i < 5; i++) await send(['x'.repeat(900_000)]);
    await paused.ssc.start();
    await eventually(() => paused.records).toHaveLength(1);
    await deleteBefore(4);
    paused.release();
    await expect(paused.ssc.awaitTermination()).rejects.toThrow(/KAFKA_OFFSETS_LOST: .* offsets [12] to 3 were/);
  });
});

test('without a checkpoint, an offset is committed only after its batch', async () => {
  const { send, source, member, committed, members } = await scratchGroup();
  await send(numbers(0, 3));
  const { ssc } = contextOf();
  ssc.stream(source()).foreachRDD(async (rdd) => void ((await rdd.count()) > 0 && JSON.parse('{')));
  await expect(ssc.runUntilCaughtUp()).rejects.toMatchObject({ code: 'USER_CODE_FAILED' });
  expect(await committed()).toEqual([0]);

  const next = member({}, {});
  await next.ssc.start();
  await eventually(committed).toEqual([3]);
  await send(['3']);
  await eventually(next.values).toEqual(numbers(0, 4));
  await next.ssc.stop();
  expect([await committed(), await members()]).toEqual([[4], 0]);
});

test('without a checkpoint, a stop that outlasts the session still commits its last batches', async () => {
  const { send, member, committed, dropMembers } = await scratchGroup();
  await send(numbers(0, 3));
  const slow = member({}, {});
  slow.hold();
  await slow.ssc.start();
  await eventually(slow.values).toHaveLength(3);
  const stopping = slow.ssc.stop();
  await dropMembers();
  slow.release();
  await stopping;
  expect(await committed()).toEqual([3]);
});

test('runUntilCaughtUp() ends when the topic is made again, shorter, and that is skipped', async () => {
  const { send, makeAgain, member } = await scratchGroup();
  const paused = member({ maxBacklogBytes: 100_000, onDataLoss: 'skip' });
  paused.hold();
  for (let i = 0; i < 4; i++) await send(['x'.repeat(900_000)]);
  const running = paused.ssc.runUntilCaughtUp();
  await eventually(() => paused.records).toHaveLength(1);
  await makeAgain();
  paused.release();
  await running;
  expect(paused.warnings()).toContainEqual(expect.stringMatching(/KAFKA_(TOPIC_REPLACED|LOG_TRUNCATED)/));
});

test('start() fails on a broker that is down, or a topic that is missing', async () => {
  const { member } = await scratchGroup();
  const start = (options: object) => member(options, { startTimeout: 0 }).ssc.start();
  const brokers = [`${LOOPBACK}:${await freePort()}`];
  await expect(start({ brokers })).rejects.toMatchObject({ code: 'KAFKA_UNREACHABLE' });
  await expect(start({ topics: ['never-created'] })).rejects.toMatchObject({ code: 'KAFKA_TOPIC_MISSING' });
});

test("a session timeout outside the broker's range stops the pipeline", async () => {
  const { drained } = await scratchGroup();
  await expect(drained({ sessionTimeout: '2h' })).rejects.toThrow(/KAFKA_GROUP_REFUSED: .* 7200000 ms is out of range/);
});
