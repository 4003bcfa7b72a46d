import { bytes, json } from '@millrace/core';
import { expect, test } from 'vitest';
import { connectedProducer, scratchTopic } from '../support/kafka.js';
import { runJava } from './support/java.js';
import { drained } from './support/pipelines.js';
import { writableTopic } from './support/topics.js';

test('a record has its place, time, key, value and headers', async () => {
  const { topic, send } = await writableTopic(2);
  await send([
    { partition: 1, key: 'clé', value: '💧', timestamp: '1700000000123', headers: { trace: 'abc' } },
    { partition: 1, key: '', value: '', timestamp: '5' },
  ]);
  const shared = { topic, partition: 1 };
  expect((await drained(topic)).records()).toStrictEqual([
    {
      ...shared,
      offset: 0n,
      timestamp: 1700000000123,
      key: 'clé',
      value: '💧',
      headers: { trace: Buffer.from('abc') },
    },
    { ...shared, offset: 1n, timestamp: 5, key: '', value: '', headers: {} },
  ]);
});

test('a missing key and a tombstone are null, whatever the decoder', async () => {
  const { topic, send } = await writableTopic();
  await send([{ value: '{"a":1}' }, { key: '[2]', value: null }]);
  expect((await drained(topic, { key: json(), value: json() })).records()).toMatchObject([
    { key: null, value: { a: 1 } },
    { key: [2], value: null },
  ]);
});

test('a repeated header is an array, and __proto__ is a header like any other', async () => {
  const { topic, send } = await writableTopic();
  await send([{ value: 'v', headers: { hop: ['a', 'b', 'c'], ['__proto__']: 'p' } }]);
  const { headers } = (await drained(topic)).records()[0]!;
  expect(Object.entries(headers)).toEqual([
    ['hop', ['a', 'b', 'c'].map((hop) => Buffer.from(hop))],
    ['__proto__', Buffer.from('p')],
  ]);
});

test("a topic set to LogAppendTime gives the broker's time", async () => {
  const topic = await scratchTopic(1, { 'message.timestamp.type': 'LogAppendTime' });
  const messages = ['1', '2'].map((timestamp) => ({ value: 'v', timestamp }));
  const [receipt] = await (await connectedProducer()).send({ topic, messages });
  const appended = Number(receipt!.logAppendTime);
  expect(appended).toBeGreaterThan(2);
  expect((await drained(topic)).records().map(({ timestamp }) => timestamp)).toEqual([appended, appended]);
});

test('a record that is larger than a fetch is read, with its neighbours', async () => {
  const { topic, send } = await writableTopic(1, { 'max.message.bytes': '8000000' });
  const values = [10, 5_000_000, 700_000, 700_000, 10].map((size, index) => Buffer.alloc(size, `${index}abc`));
  for (const value of values) await send([{ value }]);
  const read = (await drained(topic, { value: bytes() })).values();
  expect(read.map((value, index) => value.equals(values[index]))).toEqual(values.map(() => true));
});

test("gzip, snappy, lz4 and zstd from Java's producer are read", async () => {
  const [codecs, count] = [['gzip', 'snappy', 'lz4', 'zstd'], 5000];
  const topic = await scratchTopic(codecs.length);
  await runJava('Compressed.java', topic, `${count}`, ...codecs);
  const written = Array.from({ length: count }, (_, i) => `k${i} ${`é${i}`.repeat(i % 50)}`);
  written.push(`large ${'x'.repeat(3_000_000)}`);
  const records = (await drained(topic)).records();
  for (const [index, codec] of codecs.entries()) {
    const read = records.filter(({ partition }) => partition === index).map(({ key, value }) => `${key} ${value}`);
    expect(read, codec).toHaveLength(written.length);
    expect(
      read.findIndex((line, i) => line !== written[i]),
      codec,
    ).toBe(-1);
  }
});
