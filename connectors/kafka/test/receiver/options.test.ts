import { expect, test } from 'vitest';
import { kafkaReceiverSource } from '../../src/index.js';

const VALID = { brokers: ['b:9092', 'a:9092'], topics: ['y', 'x'], groupId: 'g', startAt: 'earliest' } as const;

test('its identity is stable, and has no secret', () => {
  const sasl = { mechanism: 'plain', username: 'u', password: 'secret' } as const;
  expect(kafkaReceiverSource({ ...VALID, sasl })).toMatchObject({
    kind: 'kafka-receiver',
    description: 'x, y on a:9092, b:9092 in the group g',
    guarantee: 'at-least-once',
  });
});

test.each([
  [{ groupId: undefined }, 'OPTION_MISSING'],
  [{ startAt: undefined }, 'OPTION_MISSING'],
  [{ groupId: '' }, 'OPTION_INVALID'],
  [{ topics: 'orders' }, 'OPTION_INVALID'],
  [{ sessionTimeout: 45 }, 'OPTION_INVALID'],
  [{ sessionTimeout: 'long' }, 'OPTION_INVALID'],
  [{ maxRate: 0 }, 'OPTION_INVALID'],
  [{ maxBacklogBytes: 1.5 }, 'OPTION_INVALID'],
  [{ groupID: 'g' }, "Did you mean 'groupId'?"],
])('%o is refused at once', (change, message) => {
  expect(() => kafkaReceiverSource({ ...VALID, ...change } as never)).toThrow(message);
});
