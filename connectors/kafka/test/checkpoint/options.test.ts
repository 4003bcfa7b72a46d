import { expect, it } from 'vitest';
import { recordingLogger } from '../../../../test-support/scratch.js';
import { kafkaCheckpoint } from '../../src/index.js';

const brokers = ['127.0.0.1:9092', '127.0.0.1:9093'];

it('describes itself as its URL would, with no secret', () => {
  const sasl = { mechanism: 'plain', username: 'u', password: 'secret' } as const;
  expect(kafkaCheckpoint({ brokers, sasl }).description).toBe('kafka://127.0.0.1:9092,127.0.0.1:9093');
});

it.each([{}, { brokers: [] }, { brokers, topic: 't' }])('refuses the options %j', (options) => {
  expect(() => kafkaCheckpoint(options as never)).toThrow(/^OPTION_.*kafkaCheckpoint/);
});

it.each([undefined, '', 'a b', 'a'.repeat(101)])('refuses the name %j before it connects', async (pipeline) => {
  const opening = kafkaCheckpoint({ brokers }).open({
    pipeline,
    logger: recordingLogger(),
    signal: AbortSignal.abort(),
  });
  await expect(opening).rejects.toMatchObject({ code: 'NAME_REQUIRED' });
});
