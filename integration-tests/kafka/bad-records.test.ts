import { json } from '@millrace/core';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { collector, contextOf, drained, sourceOf } from './support/pipelines.js';
import { numbers, writableTopic } from './support/topics.js';

test('a message that is not JSON is named by its place, and nothing is lost once the code is fixed', async () => {
  const { topic, send } = await writableTopic(2);
  const checkpoint = scratchDirectory();
  const written = ['0', '1', '2', '3', '4', 'private words', '6'];
  await send(written, 1);
  const strict = collector(topic, { value: json() }, { checkpoint, maxRecordsPerBatch: 4 });
  const error = await strict.ssc.runUntilCaughtUp().catch((error) => error);
  expect(error.message).toContain(
    `KAFKA_RECORD_UNDECODABLE: The value at topic ${topic}, partition 1, offset 5 cannot be decoded: it is not valid JSON`,
  );
  expect(error.message).not.toContain('private');
  expect(strict.values()).toEqual([0, 1, 2, 3]);
  expect((await drained(topic, {}, { checkpoint })).values()).toEqual(written.slice(4));
});

test("an exception in the user's code names the offset, however far into the range", async () => {
  const { topic, send, deleteBefore } = await writableTopic();
  await send(numbers(0, 2000));
  await deleteBefore(100);
  const { ssc } = contextOf();
  ssc
    .stream(sourceOf(topic, { value: json() }))
    .map(({ value }) => value as number)
    .filter((value) => value % 2 === 0)
    .map((value) => {
      if (value === 1234) throw new Error('unlucky');
      return value;
    })
    .foreachPartition(() => undefined);
  await expect(ssc.runUntilCaughtUp()).rejects.toMatchObject({
    code: 'USER_CODE_FAILED',
    what: expect.stringContaining(`topic ${topic}, partition 0, offset 1234: unlucky`),
  });
});
