import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort } from './services/ports.js';
import { connectedProducer } from './support/kafka.js';
import { spendPipeline, type Edit } from './support/spend.js';

const args = ['--until-caught-up'];
const order = (cents: number) => ({ partition: 2, value: JSON.stringify({ customer: 'ada', cents }) });

async function withOrders(edits: Edit[], messages = [order(1), order(2)]) {
  const pipeline = await spendPipeline(...edits);
  await (await connectedProducer()).send({ topic: pipeline.topic, messages });
  return pipeline;
}

const QUICKLY: Edit = ['checkpoint:', "startTimeout: '500ms', checkpoint:"];

test.each<[string, RegExp, Edit[], (url: URL) => Promise<object> | object]>([
  [
    'a broker that is down',
    /KAFKA_UNREACHABLE: Kafka at 127\.0\.0\.1:\d+ .*ECONNREFUSED/,
    [QUICKLY],
    async () => ({ KAFKA_BROKERS: `127.0.0.1:${await freePort()}` }),
  ],
  ['a missing topic', /KAFKA_TOPIC_MISSING: .*'no-such-test-/, [QUICKLY, ["['test-", "['no-such-test-"]], () => ({})],
  ['a missing table', /POSTGRES_TABLE_MISSING: .*"spent"/, [["table: 'spend'", "table: 'spent'"]], () => ({})],
  [
    'a wrong password',
    /POSTGRES_AUTH_FAILED: .*password authentication failed/,
    [],
    (url) => ({ DATABASE_URL: Object.assign(url, { password: 'hunter2' }).href }),
  ],
  [
    'a variable that is not set',
    /OPTION_MISSING: postgresSink needs the option 'url'/,
    [],
    () => ({ DATABASE_URL: undefined }),
  ],
  [
    'a mistyped option',
    /OPTION_UNKNOWN: kafkaSource has no option 'startat'\.\nDid you mean 'startAt'\?\n\s+at .*edited\.ts:\d+/,
    [['startAt', 'startat']],
    () => ({}),
  ],
])('%s is named, and nothing is lost', async (_, message, edits, environment) => {
  const pipeline = await withOrders(edits, [order(1)]);
  expect(await pipeline.run({ args, file: 'spend.js' }).exited).toMatchObject({ status: 0 });
  await (await connectedProducer()).send({ topic: pipeline.topic, messages: [order(2)] });
  const env = await environment(new URL(pipeline.database.url));
  const { status, stderr } = await pipeline.run({ args, env, file: 'edited.ts' }).exited;
  expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stderr).not.toContain('hunter2');
  expect(await pipeline.run({ args, file: 'spend.js' }).exited).toMatchObject({ status: 0 });
  expect(await pipeline.totals()).toEqual({ ada: 3 });
});

test('a message that is not JSON is named by topic, partition and offset, and nothing is lost', async () => {
  const tolerant: Edit[] = [
    [', value: json<Order>()', ''],
    [
      '.map(({ value }) =>',
      ".filter(({ value }) => value !== 'oops').map((record) => JSON.parse(record.value)).map((value) =>",
    ],
  ];
  const pipeline = await withOrders(tolerant, [order(1), { partition: 2, value: 'oops' }, order(2)]);
  const place = `topic ${pipeline.topic}, partition 2, offset 1`;
  for (const attempt of ['first', 'second']) {
    const { status, stderr } = await pipeline.run({ args, file: 'spend.js' }).exited;
    expect([status, stderr], attempt).toEqual([
      1,
      expect.stringMatching(`KAFKA_RECORD_UNDECODABLE: .*${place}.*not valid JSON`),
    ]);
  }
  expect(await pipeline.run({ args }).exited).toMatchObject({ status: 0 });
  expect(await pipeline.totals()).toEqual({ ada: 3 });
});

test('a deleted checkpoint is refused, and --acknowledge goes past that', async () => {
  const pipeline = await withOrders([]);
  await pipeline.run({ args }).exited;
  rmSync(join(pipeline.directory, 'checkpoint'), { recursive: true });
  const { status, stderr } = await pipeline.run({ args }).exited;
  expect([status, stderr, await pipeline.totals()]).toEqual([
    1,
    expect.stringContaining('LEDGER_OTHER_CHECKPOINT'),
    { ada: 3 },
  ]);
  await pipeline.database.sql('TRUNCATE spend');
  const acknowledge = /--acknowledge \w+/.exec(stderr)![0].split(' ');
  expect(await pipeline.run({ args: [...args, ...acknowledge] }).exited).toMatchObject({ status: 0 });
  expect(await pipeline.totals()).toEqual({ ada: 3 });
});
