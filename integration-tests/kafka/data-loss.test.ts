import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { kafkaIsAtLeast } from '../services/kafka-version.js';
import { crashInFirstBatch, drained, failureOf } from './support/pipelines.js';
import { numbers, writableTopic } from './support/topics.js';

/** Stops with this error as often as it is started. With 'skip' it warns, reads `rest`, and is then healthy. */
async function expectLoss(topic: string, checkpoint: string, message: string, rest: string[]) {
  for (let start = 0; start < 2; start++) {
    const error = await failureOf(topic, {}, { checkpoint });
    expect(error.message).toContain(message);
    expect(error.fix).toContain("onDataLoss: 'skip'");
  }
  const skipping = await drained(topic, { onDataLoss: 'skip' }, { checkpoint });
  expect(skipping.values()).toEqual(rest);
  expect(skipping.warnings()[0]).toContain(message);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual([]);
}

const deleted = (topic: string, offsets: string) =>
  `KAFKA_OFFSETS_LOST: In topic ${topic}, partition 0, offsets ${offsets} were deleted`;

describe('a loss stops the pipeline until it is told to skip', () => {
  test('when records are deleted before they are planned', async () => {
    const { topic, send, deleteBefore } = await writableTopic();
    const checkpoint = scratchDirectory();
    await send(numbers(0, 3));
    await drained(topic, {}, { checkpoint });
    await send(numbers(3, 10));
    await deleteBefore(7);
    await expectLoss(topic, checkpoint, deleted(topic, '3 to 6'), numbers(7, 10));
  });

  test.each([
    ['part', 4, '0 to 3'],
    ['all', 8, '0 to 5'],
  ])('when %s of a planned range is deleted before its replay', async (_amount, start, lost) => {
    const { topic, send, deleteBefore } = await writableTopic();
    const checkpoint = scratchDirectory();
    await send(numbers(0, 6));
    await crashInFirstBatch(topic, checkpoint);
    await send(numbers(6, 10));
    await deleteBefore(start);
    await expectLoss(topic, checkpoint, deleted(topic, lost), numbers(start, 10));
  });

  test.each([
    ['a committed', (topic: string, checkpoint: string) => drained(topic, {}, { checkpoint })],
    ['an unfinished', crashInFirstBatch],
  ])('when the topic is made again after %s batch, although the new one is longer', async (_state, firstRun) => {
    const { topic, send, makeAgain } = await writableTopic();
    const checkpoint = scratchDirectory();
    await send(['old', 'old']);
    await firstRun(topic, checkpoint);
    await makeAgain();
    if (!kafkaIsAtLeast('2.8')) {
      // With no topic ids, it is noticed only while the new log is the shorter.
      expect((await failureOf(topic, {}, { checkpoint })).code).toBe('KAFKA_LOG_TRUNCATED');
      await send(numbers(0, 5));
      expect((await drained(topic, {}, { checkpoint })).values().slice(-3)).toEqual(numbers(2, 5));
      return;
    }
    await send(numbers(0, 5));
    expect((await failureOf(topic, {}, { checkpoint })).what).toMatch(/held in partition 0 from offset [02] is lost/);
    await expectLoss(topic, checkpoint, `KAFKA_TOPIC_REPLACED: The topic '${topic}'`, numbers(0, 5));
  });

  test("when an unfinished batch's topic is no longer listed", async () => {
    const [dropped, kept] = [await writableTopic(), await writableTopic()];
    const checkpoint = scratchDirectory();
    await dropped.send(['dropped']);
    await kept.send(['kept']);
    await crashInFirstBatch(dropped.topic, checkpoint);
    const message = `KAFKA_TOPIC_UNLISTED: An unfinished batch reads the topic '${dropped.topic}'`;
    await expectLoss(kept.topic, checkpoint, message, ['kept']);
  });
});
