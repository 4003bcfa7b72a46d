import { randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { parseTopicSettings, topicSettingsRequest } from '../../../connectors/kafka/src/protocol/topic-settings.js';
import { connectedAdmin } from '../../support/kafka.js';
import { intercept } from '../sink/faults.js';
import { COMPACT, contents, put, scratchPipeline, SOON } from './support.js';

const failsWith = (work: Promise<unknown>, code: string) =>
  expect(work).rejects.toMatchObject({ code, retryable: false });

it('creates a small, compacted topic, and stores format 1', async () => {
  const { open, records, link, topic } = await scratchPipeline();
  const connection = await open();
  const epoch = await connection.claim();
  await put(connection, epoch, 'a', 'hello');
  await put(connection, epoch, 'a', `${'x'.repeat(240_000)}y`);
  await connection.remove(epoch, 'a');
  await connection.claim();

  // What is random is numbered in the order that it appears.
  const random: string[] = [];
  const numbered = (own: string) => `<${random.includes(own) ? random.indexOf(own) : random.push(own) - 1}>`;
  const linesOf = async (partition: number) =>
    (await records(partition)).map(({ key, value }) =>
      (key === undefined ? 'end' : `${key} ${value}`)
        .replace(/[\da-f-]{36}|[\da-f]{24}/g, numbered)
        .replace('x'.repeat(240_000), 'x…'),
    );
  // A request that is tried again adds a probe.
  expect((await linesOf(0)).filter((line) => line !== 'probe null')).toEqual([
    'claim {"format":1,"id":"<0>","epoch":1}',
    'end',
    'seat:<1> {"format":1,"epoch":1}',
    'entry:a {"format":1,"blob":"<2>","size":5,"crc32c":2591144780,"offsets":["0"]}',
    'writer:0 null',
    'end',
    'entry:a {"format":1,"blob":"<3>","size":240001,"crc32c":1660937329,"offsets":["3","4"]}',
    'writer:0 null',
    'end',
    'entry:a null',
    'writer:0 null',
    'end',
    'claim {"format":1,"id":"<0>","epoch":2}',
    'seat:<1> null',
    'end',
  ]);
  await expect
    .poll(() => linesOf(1), SOON)
    .toEqual(['<2>:0 hello', 'end', '<2>:0 null', '<3>:0 x…', '<3>:1 y', 'end', '<3>:0 null', '<3>:1 null', 'end']);

  const settings = {
    ...COMPACT,
    'segment.bytes': '16777216',
    'segment.ms': '600000',
    'delete.retention.ms': '3600000',
    'min.cleanable.dirty.ratio': '0.3',
  };
  const request = topicSettingsRequest(topic, Object.keys(settings));
  expect(await link.ask('any', 'describe', request, parseTopicSettings)).toEqual({ errorCode: 0, settings });
});

it.each([
  [{ 'cleanup.policy': 'compact,delete' }, 2, 'cleanup.policy'],
  [{ ...COMPACT, 'max.message.bytes': '262143' }, 2, 'max.message.bytes'],
  [COMPACT, 1, 'one partition'],
])('refuses a topic with %j and %i partitions', async (settings, partitions, fault) => {
  const { create, open } = await scratchPipeline();
  await create(settings, partitions);
  await expect(open()).rejects.toThrow(new RegExp(`^KAFKA_CHECKPOINT_TOPIC_UNFIT.* has ${fault}`));
});

it('works in a topic with the least message size, more partitions, and compression by the broker', async () => {
  const { create, open } = await scratchPipeline();
  await create({ ...COMPACT, 'max.message.bytes': '262144', 'compression.type': 'gzip' }, 3);
  const [writer, value] = [await open(), randomBytes(1_000_000)];
  await writer.write(await writer.claim(), 'a', value);
  expect(value.equals((await (await open()).read('a'))!)).toBe(true);
});

it('reports an entry that another program has changed or removed, until it is written again', async () => {
  const { open, logOf } = await scratchPipeline();
  const connection = await open();
  const epoch = await connection.claim();
  await Promise.all(['a', 'b'].map((key) => put(connection, epoch, key, 'x')));
  await (
    await logOf(0)
  ).append([
    ['entry:a', null],
    ['entry:b', '{}'],
    ['other', 'ignored'],
  ]);
  for (const key of ['a', 'b']) await failsWith(connection.read(key), 'CHECKPOINT_CORRUPT');
  await Promise.all([put(connection, epoch, 'a', 'mended'), connection.remove(epoch, 'b')]);
  expect(await contents(connection)).toEqual({ a: 'mended' });
});

it.each([
  ['{"format":2}', 'CHECKPOINT_TOO_NEW'],
  [null, 'CHECKPOINT_CORRUPT'],
])('neither reads nor claims a topic whose claim is %s', async (claim, code) => {
  const { open, logOf } = await scratchPipeline();
  const first = await open();
  await put(first, await first.claim(), 'a', 'x');
  await (await logOf(0)).append([['claim', claim]]);
  const second = await open();
  await failsWith(second.read('a'), code);
  await failsWith(second.claim(), code);
});

it('stops when the topic is deleted, and when it is made again with the same epoch and a longer log', async () => {
  const { open, topic, link } = await scratchPipeline();
  const [early, late, reader] = [await open(), await open(), await open()];
  const epoch = await early.claim();
  for (const each of [early, late]) await put(each, epoch, 'a', 'old');
  await reader.list();
  await (await connectedAdmin()).deleteTopics({ topics: [topic] });
  await expect.poll(() => link.cluster.describe([topic]), SOON).toEqual([]);
  const codeOf = (work: Promise<unknown>) => work.catch(({ code }) => code);
  await expect.poll(() => codeOf(early.list()), SOON).toBe('CHECKPOINT_MISSING');
  await failsWith(put(early, epoch, 'a', 'lost'), 'CHECKPOINT_MISSING');
  for (const work of [() => early.claim(), () => early.list()]) await failsWith(work(), 'CHECKPOINT_MISSING');

  const fresh = await open();
  // Under ZooKeeper the name is taken for a moment longer.
  await expect.poll(() => codeOf(fresh.claim()), SOON).toBe(epoch);
  for (let n = 0; n < 6; n++) await put(fresh, epoch, 'a', 'new');
  for (const each of [early, late]) await failsWith(put(each, epoch, 'a', 'lost'), 'CHECKPOINT_MISSING');
  await failsWith(reader.read('a'), 'CHECKPOINT_MISSING');
  expect(await contents(fresh)).toEqual({ a: 'new' });
});

it('is not misled by a broker under ZooKeeper that has just started, and knows no topic yet', async () => {
  const { open } = await scratchPipeline();
  const writer = await open();
  await put(writer, await writer.claim(), 'a', 'x');
  let listings = 0;
  intercept(async (doing, send) => {
    if (doing === 'list its requests') return true;
    const answer = (await send()) as { topics?: object[] };
    if (doing === 'list its topics') return { ...answer, ...(++listings < 3 && { topics: [] }) };
    const denied = answer.topics?.map((topic) => ({ ...topic, errorCode: 3, partitions: [] }));
    return listings < 3 && denied ? { ...answer, topics: denied } : answer;
  });
  expect(await contents(await open())).toEqual({ a: 'x' });
});

it.each([
  [{}, ['KAFKA_CHECKPOINT_SLOW']],
  [{ 'segment.ms': '3600000' }, []],
  [{ 'segment.bytes': '67108864' }, []],
])('warns of a topic with %j if it would seldom be compacted', async (settings, codes) => {
  const { create, open, logger } = await scratchPipeline();
  await create({ ...COMPACT, ...settings });
  await open();
  expect(logger.lines.map((line) => /^warn (\w+)/.exec(line)?.[1])).toEqual(codes);
});
