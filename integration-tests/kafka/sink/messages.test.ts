import { bytes, json, MillraceError, type EncoderTarget } from '@millrace/core';
import { kafkaRDD } from '@millrace/kafka';
import { describe, expect, inject, it } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { scratchTopic } from '../../support/kafka.js';
import { contextOf, sourceOf } from '../support/pipelines.js';
import { numbers, writableTopic } from '../support/topics.js';
import { committed, opened, rejectionOf, run, sinkOf, uniqueName, valuesIn } from './support.js';

const durable = () => ({ name: uniqueName(), checkpoint: scratchDirectory() });

describe.each(['exactly-once', 'at-least-once'] as const)('%s', (guarantee) => {
  it('writes keys, values, tombstones, headers and timestamps', async () => {
    const topic = await scratchTopic();
    const headers = { a: 'é', b: [Buffer.of(0, 255), null, 'x'], c: null, d: undefined };
    const messages = [
      { key: 'k', value: 'v', headers, timestamp: 1_700_000_000_000 },
      { key: 'gone', value: null, timestamp: 5 },
      { key: null, value: '' },
      { key: '', value: '😀' },
    ];
    const before = Date.now();
    await run(topic, [messages], { guarantee, order: 'partition' }, durable());
    const records = await committed(topic);
    expect(records).toMatchObject(messages.map(({ key, value }) => ({ key, value })));
    expect(records[0]!.headers).toEqual({
      a: Buffer.from('é'),
      b: [Buffer.of(0, 255), null, Buffer.from('x')],
      c: null,
    });
    expect(records.slice(0, 2).map(({ timestamp }) => timestamp)).toEqual([1_700_000_000_000, 5]);
    expect(records[2]!.timestamp).toBeGreaterThanOrEqual(before);
  });

  it('keeps each key in order, through many batches and source partitions', async () => {
    const topic = await scratchTopic(3);
    const { ssc } = contextOf(durable());
    const batchOf = (from: number) => numbers(from, from + 300).map((value) => ({ key: `k${+value % 7}`, value }));
    ssc
      .queueStream([0, 300, 600].map((from) => ssc.parallelize(batchOf(from), 5)))
      .writeTo(sinkOf(topic, { guarantee }));
    await ssc.runUntilCaughtUp();
    const records = await committed(topic);
    for (let key = 0; key < 7; key++) {
      const own = records.filter((record) => record.key === `k${key}`);
      expect(own.map(({ value }) => value)).toEqual(numbers(0, 900).filter((value) => +value % 7 === key));
    }
  });
});

it("follows a message's own topic and partition, with an encoder for each topic", async () => {
  const [topic, other] = [await scratchTopic(3), await scratchTopic(3)];
  const asked: string[] = [];
  const encoderFor = async (target: EncoderTarget) => {
    asked.push(`${target.field} ${target.topic}`);
    return { encode: (value: unknown) => `${value} for ${target.topic}` };
  };
  const batch = [
    { value: 1, partition: 2 },
    { key: { id: 1 }, value: 2, topic: other, partition: 1 },
  ];
  await run(topic, [batch, batch], { key: json(), value: { encode: () => 'unused', encoderFor } });
  expect(await committed(topic)).toMatchObject(Array(2).fill({ partition: 2, value: `1 for ${topic}` }));
  expect(await committed(other)).toMatchObject(
    Array(2).fill({ partition: 1, key: '{"id":1}', value: `2 for ${other}` }),
  );
  expect(asked).toEqual([`value ${topic}`, `value ${other}`]);
});

it("sends a source's records to its own topic, and never back to theirs", async () => {
  const [input, topic] = [await writableTopic(3), await scratchTopic(1)];
  await input.send([{ key: 'k', value: 'v', partition: 2, timestamp: '1234', headers: { h: ['1', '2'] } }]);
  const { ssc, lines } = contextOf(durable());
  ssc.stream(sourceOf(input.topic)).writeTo(sinkOf(topic));
  await ssc.runUntilCaughtUp();
  const headers = { h: [Buffer.from('1'), Buffer.from('2')] };
  expect(await committed(topic)).toMatchObject([{ partition: 0, key: 'k', value: 'v', timestamp: 1234, headers }]);
  expect(await valuesIn(input.topic)).toEqual(['v']);
  expect(lines.filter((line) => line.includes('leave out their offset'))).toHaveLength(1);
});

it("follows a source's record to another topic that it is given, and sends a fixed range's to its own", async () => {
  const [input, topic, other] = [await writableTopic(3), await scratchTopic(1), await scratchTopic(1)];
  await input.send([{ value: 'v', partition: 2 }]);
  const rerouting = contextOf(durable()).ssc;
  rerouting
    .stream(sourceOf(input.topic))
    .map((record) => ({ ...record, topic: other }))
    .writeTo(sinkOf(topic));
  await rerouting.runUntilCaughtUp();
  expect([await valuesIn(topic), await valuesIn(other)]).toEqual([[], ['v']]);

  const copying = contextOf(durable()).ssc;
  const ranges = [{ topic: input.topic, partition: 2, from: 0, until: 1 }];
  copying
    .queueStream([[]])
    .transform(() => kafkaRDD(copying, { brokers: inject('kafkaBrokers'), ranges }))
    .writeTo(sinkOf(topic));
  await copying.runUntilCaughtUp();
  expect([await valuesIn(topic), await valuesIn(input.topic)]).toEqual([['v'], ['v']]);
});

it('spreads records with no key evenly, and in the same way on a replay', async () => {
  const topic = await scratchTopic(4);
  const sink = await opened(sinkOf(topic, { guarantee: 'at-least-once' }), { pipeline: uniqueName() });
  const messages = numbers(0, 8).map((value) => ({ value }));
  for (const time of [1000, 1000]) await sink.write(time, messages);
  const records = await committed(topic);
  expect(records.map(({ partition }) => partition).join('')).toBe('0000111122223333');
  expect(new Set(records.map(({ partition, value }) => `${partition} ${value}`)).size).toBe(8);
});

it('finds partitions that are added while it runs', async () => {
  const { topic, growTo } = await writableTopic(1);
  const sink = await opened(sinkOf(topic), { pipeline: uniqueName() });
  let time = 0;
  await sink.write(++time, [{ value: 'before' }]);
  await growTo(2);
  await sink.write(++time, [{ value: 'named', partition: 1 }]);
  await growTo(3);
  const reachesThird = async () => {
    await sink.write(
      ++time,
      numbers(0, 20).map((key) => ({ key, value: 'keyed' })),
    );
    return (await committed(topic)).some(({ partition }) => partition === 2);
  };
  await expect.poll(reachesThird, { timeout: 30_000, interval: 300 }).toBe(true);
});

it('names a missing topic, and does not create it', async () => {
  const missing = uniqueName();
  const atStart = await rejectionOf(opened(sinkOf(missing), { pipeline: uniqueName() }));
  expect(atStart).toMatchObject({
    code: 'KAFKA_TOPIC_MISSING',
    retryable: true,
    what: expect.stringContaining(missing),
  });
  const sink = await opened(sinkOf(await scratchTopic()), { pipeline: uniqueName() });
  const later = await rejectionOf(sink.write(7, [{ value: 'a' }, { value: 'b', topic: missing }]));
  expect(later).toMatchObject({ code: 'KAFKA_TOPIC_MISSING', retryable: true });
  expect(later.what).toContain(`Record 1 of batch 7, partition 0 cannot be written to the topic '${missing}'`);
});

it('names a message that cannot be written, without its content, and writes nothing of its partition', async () => {
  const topic = await scratchTopic(2);
  const sink = await opened(sinkOf(topic), { pipeline: uniqueName() });
  const cases: [unknown, string][] = [
    ['secret', 'it is not an object'],
    [null, 'it is not an object'],
    [{ name: 'secret' }, 'it has no value'],
    [{ value: { secret: 1 } }, 'its value cannot be encoded: it is an object, not a string'],
    [{ key: 5, value: 'secret' }, 'its key cannot be encoded'],
    [{ value: 'secret\ud800' }, 'its value cannot be encoded'],
    [{ value: 'secret', partition: 2 }, 'its partition is 2, and the topic has 0 to 1'],
    [{ value: 'secret', partition: -1 }, 'its partition is -1'],
    [{ value: 'secret', partition: 0.5 }, 'its partition is 0.5'],
    [{ value: 'secret', partition: '0' }, 'its partition is not a number'],
    [{ value: 'v', topic: 'a secret' }, "its topic is not a topic's name"],
    [{ value: 'secret', topic: '__millrace_ledger' }, 'its topic is the ledger topic'],
    [{ value: 'secret', timestamp: new Date() }, 'its timestamp'],
    [{ value: 'secret', timestamp: Date.now() * 1000 }, 'its timestamp'],
    [{ value: 'secret', headers: { n: 1 } }, 'its header "n"'],
    [{ value: 'secret', headers: new Map([['a', 'b']]) }, 'its headers are not a plain object'],
  ];
  for (const [message, reason] of cases) {
    const error = await rejectionOf(sink.write(7, [{ value: 'good' }, message as never], 3));
    expect(error).toMatchObject({ code: 'KAFKA_RECORD_UNENCODABLE', retryable: false });
    expect(error.what).toMatch(/^Record 1 of batch 7, partition 3 cannot be written/);
    expect(error.what).toContain(reason);
    expect(error.message).not.toContain('secret');
  }
  expect(await valuesIn(topic)).toEqual([]);
});

it("retries an encoder's outage", async () => {
  const topic = await scratchTopic();
  let calls = 0;
  const encoderFor = async () => {
    if (++calls === 1) throw new MillraceError('REGISTRY_DOWN', 'No registry.', { retryable: true });
    return json();
  };
  await run(topic, [[{ value: [1] }]], { value: { ...json(), encoderFor } });
  expect(await valuesIn(topic)).toEqual(['[1]']);
});

it('takes dead letters, once, beside the main output', async () => {
  const [input, topic, dead] = [await writableTopic(), await scratchTopic(), await scratchTopic()];
  await input.send(['1', { key: 'k', value: '{bad' }, '3']);
  const context = durable();
  for (const crashes of [true, false]) {
    const { ssc } = contextOf(context);
    ssc.stream(sourceOf(input.topic, { value: json() })).writeTo(sinkOf(topic, { value: json() }));
    const letters = ssc.deadLetters().map(({ key, bytes, code }) => ({ key, value: bytes ?? null, headers: { code } }));
    letters.writeTo(sinkOf(dead, { key: bytes(), value: bytes() }));
    letters.foreachRDD(() => {
      if (crashes) throw new Error('crash');
    });
    if (crashes) await expect(ssc.runUntilCaughtUp()).rejects.toThrow('crash');
    else await ssc.runUntilCaughtUp();
  }
  expect(await valuesIn(topic)).toEqual(['1', '3']);
  const headers = { code: Buffer.from('KAFKA_RECORD_UNDECODABLE') };
  expect(await committed(dead)).toMatchObject([{ key: 'k', value: '{bad', headers }]);
});
