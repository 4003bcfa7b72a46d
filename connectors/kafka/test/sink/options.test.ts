import { bytes, json, type Sink } from '@millrace/core';
import { expect, expectTypeOf, it } from 'vitest';
import { kafkaSink, type KafkaMessage, type KafkaRecord } from '../../src/index.js';

const usual = { brokers: ['b:9092', 'a:9092'], topic: 'out' };

it('describes itself by topic and brokers alone', () => {
  const sasl = { mechanism: 'plain', username: 'u', password: 'secret' } as const;
  expect(kafkaSink({ ...usual, sasl, compression: 'zstd' })).toMatchObject({
    kind: 'kafka',
    description: 'out on a:9092, b:9092',
    guarantee: 'transactional',
  });
  expect(kafkaSink({ ...usual, guarantee: 'at-least-once' }).guarantee).toBe('at-least-once');
});

it("brings a key's messages together, unless only partitions are to stay in order", () => {
  const messages = [{ key: 'k', partition: 1 }, { key: '' }, { key: null, partition: 0 }, {}, null, 'text'];
  expect(messages.map((message) => kafkaSink(usual).key!(message as never))).toEqual(['k', '', 0, null, null, null]);
  expect(kafkaSink({ ...usual, order: 'partition' }).key).toBeUndefined();
});

it.each([
  [{ topic: undefined }, 'OPTION_MISSING'],
  [{ topics: ['out'] }, "Did you mean 'topic'?"],
  [{ topic: 'a b' }, 'OPTION_INVALID'],
  [{ topic: '__millrace_ledger' }, 'not that of the ledger topic'],
  [{ ledgerTopic: 'out' }, 'not that of the ledger topic'],
  [{ value: json }, 'with the brackets'],
  [{ key: { decode: String } }, 'an encoder'],
  [{ guarantee: 'exactly once' }, "'exactly-once' or 'at-least-once'"],
  [{ compression: 'zip' }, "'zstd'"],
  [{ order: false }, "'key' or 'partition'"],
  [{ transactionTimeout: 60 }, 'a second or more'],
  [{ transactionTimeout: 'soon' }, 'a second or more'],
])('refuses %o', (options, message) => {
  expect(() => kafkaSink({ ...usual, ...options } as never)).toThrow(message);
});

it("takes a source's records, and types messages by its encoders", () => {
  expectTypeOf(kafkaSink(usual)).toExtend<Sink<KafkaRecord>>();
  const sink = kafkaSink({ ...usual, value: json<{ n: number }>() });
  expectTypeOf(sink).toExtend<Sink<{ key: string; value: { n: number } | null }>>();
  expectTypeOf(sink).not.toExtend<Sink<{ value: string }>>();
  const writeTo = <T>(given: Sink<T>) => given;
  writeTo<{ key: Buffer | undefined; value: number[] }>(kafkaSink({ ...usual, key: bytes(), value: json() }));
  // @ts-expect-error The default encoder takes text, whatever the stream holds.
  writeTo<KafkaMessage<string, number[]>>(kafkaSink(usual));
});
