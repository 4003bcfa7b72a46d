import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { connectedAdmin } from '../../support/kafka.js';
import { drained, failureOf } from '../support/pipelines.js';
import { numbers, writableTopic } from '../support/topics.js';

test('a timestamp begins at the first record that is as late, or at the end of a partition with none', async () => {
  const { topic, send } = await writableTopic(2);
  const checkpoint = scratchDirectory();
  await send([1000, 2000, 1500, 3000].map((time) => ({ partition: 0, value: `${time}`, timestamp: `${time}` })));
  await send([{ partition: 1, value: 'old', timestamp: '5' }]);
  const startAt = { timestamp: new Date(2000) };
  expect((await drained(topic, { startAt }, { checkpoint })).values()).toEqual(['2000', '1500', '3000']);
  await send(['new'], 1);
  expect((await drained(topic, { startAt }, { checkpoint })).values()).toEqual(['new']);
});

test('given offsets are checked before they are saved, and a partition with none is never skipped unasked', async () => {
  const { topic, send, deleteBefore } = await writableTopic(3);
  const checkpoint = scratchDirectory();
  await send(numbers(0, 5), 0);
  await send(['other'], 1);
  await deleteBefore(2);
  const at = (offset: bigint, otherwise?: 'earliest' | 'latest', partition = 0) => ({
    startAt: { offsets: [{ topic, partition, offset }], otherwise },
  });
  const refusal = async (options: object) => (await failureOf(topic, options, { checkpoint })).message;
  expect(await refusal(at(3n))).toContain(
    `KAFKA_START_INVALID: startAt has no offset for topic ${topic}, partition 1, where`,
  );
  expect(await refusal(at(6n, 'latest'))).toMatch(/^KAFKA_START_INVALID.*ends at 5/);
  expect(await refusal(at(0n, 'latest', 7))).toMatch(
    /^KAFKA_START_INVALID.*partition 7, which the source does not read/,
  );
  expect(await refusal(at(1n, 'latest'))).toMatch(/^KAFKA_OFFSETS_LOST.*offsets 1 to 1/);
  expect((await drained(topic, at(3n, 'earliest'), { checkpoint })).values()).toEqual(['3', '4', 'other']);
  expect((await drained(topic, at(4n, 'latest'))).values()).toEqual(['4']);
  expect((await drained(topic, { ...at(0n, 'latest'), onDataLoss: 'skip' })).values()).toEqual(['2', '3', '4']);
});

test("a group's offsets are taken over, and a group that has none is refused", async () => {
  const { topic, send } = await writableTopic(2);
  await send(numbers(0, 5));
  const admin = await connectedAdmin();
  await admin.setOffsets({ groupId: topic, topic, partitions: [{ partition: 0, offset: '3' }] });
  const { values, warnings } = await drained(topic, { startAt: { group: topic } });
  expect([values(), warnings()]).toEqual([['3', '4'], []]);
  const error = await failureOf(topic, { startAt: { group: `${topic}-mistyped` } });
  expect(error.message).toContain(`KAFKA_START_INVALID: The group '${topic}-mistyped' has no offset`);
});
