import { StreamingContext, type DeadLetter } from '@millrace/core';
import { expect, test } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import { asyncIterableSource } from '../src/index.js';

test('a dead letter has the text or bytes that were stored, since the log forgets them', async () => {
  const ssc = new StreamingContext({ batchInterval: 5, logger: recordingLogger() });
  const letters: DeadLetter[] = [];
  ssc
    .stream(asyncIterableSource<unknown>(['é', Buffer.of(255), Uint8Array.of(1), { a: 1 }]))
    .map(() => '')
    .tryMap((text) => JSON.parse(text))
    .foreachPartition(() => undefined);
  ssc.deadLetters().foreachPartition((records) => letters.push(...records));
  await ssc.runUntilCaughtUp();
  expect(letters.map(({ bytes }) => bytes)).toEqual([Buffer.from('é'), Buffer.of(255), Buffer.of(1), null]);
});
