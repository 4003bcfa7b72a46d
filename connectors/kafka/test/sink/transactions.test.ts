import { expect, it } from 'vitest';
import type { Link } from '../../src/sink/link.js';
import { checkTransactions } from '../../src/sink/producer.js';
import { refusal } from '../../src/sink/refusals.js';
import { Transaction } from '../../src/sink/transaction.js';

// What Apache Kafka cannot be made to do, or not in the time of a test.

const subject = { topic: 'out', transactionalId: 'millrace:spend:kafka-1:0' };
const namesTheMode = {
  code: 'KAFKA_TRANSACTIONS_UNSUPPORTED',
  retryable: false,
  fix: expect.stringContaining("guarantee: 'at-least-once'"),
};

it('names the at-least-once mode to a server that lacks the requests for transactions', async () => {
  const broker = { versions: { 22: { minVersion: 0, maxVersion: 4 } } };
  const cluster = { withBroker: (_node: unknown, _doing: unknown, act: (broker: unknown) => unknown) => act(broker) };
  await expect(checkTransactions({ cluster } as unknown as Link, 'id')).rejects.toMatchObject(namesTheMode);
});

it.each([35, 42, 43])('names it too when a transaction is declined with code %i', (code) => {
  expect(refusal(code, 'begin', subject)).toMatchObject(namesTheMode);
});

it.each([-1, 3, 5, 6, 7, 13, 14, 15, 16, 19, 20, 45, 47, 48, 49, 51, 56, 59, 90, 120, 999])(
  'takes code %i for an outage',
  (code) => {
    expect(refusal(code, 'write', subject).retryable).toBe(true);
  },
);

it("names the ids' prefix when an ACL is missing", () => {
  expect(refusal(53, 'write', subject)).toMatchObject({
    code: 'KAFKA_NOT_ALLOWED',
    fix: expect.stringContaining("'millrace:spend:'"),
  });
});

it('numbers records from 0 again after 2^31 - 1, as brokers expect', () => {
  const producer = { transactionalId: 'id', producerId: 1n, epoch: 0, coordinator: 1, sequences: new Map() };
  const transaction = new Transaction({} as Link, producer, 1000);
  const place = { topic: 'out', partition: 0 };
  transaction.advance(place, 2 ** 31 - 2);
  transaction.advance(place, 5);
  expect(transaction.stamp(place).sequence).toBe(3);
});
