import { createSecureContext } from 'node:tls';
import { expect, test } from 'vitest';
import { kafkaCluster } from '../../src/index.js';
import { topicFor } from '../../src/topic-names.js';

const brokers = ['localhost:9092'];

test('options are checked, and the description holds no secret', () => {
  expect(() => kafkaCluster({ broker: brokers } as never)).toThrow(/OPTION_UNKNOWN.*'brokers'/s);
  const sasl = { mechanism: 'plain', username: 'ada', password: 'hidden' } as const;
  expect(kafkaCluster({ brokers, sasl }).description).toBe('kafka://localhost:9092');
});

test.each([
  ['secureContext', createSecureContext()],
  ['pskCallback', () => null],
])('ssl.%s is refused, since it cannot reach the thread', (name, value) => {
  expect(() => kafkaCluster({ brokers, ssl: { [name]: value } })).toThrow(
    `OPTION_INVALID: kafkaCluster cannot use 'ssl.${name}'`,
  );
});

test("pipelines' topics keep their names, which Kafka can tell apart", () => {
  expect(['a_b', 'a.b'].map((name) => topicFor('exchange', name))).toEqual([
    '__millrace_exchange_a_b',
    '__millrace_exchange_a_b-2e7336dc8eba',
  ]);
});
