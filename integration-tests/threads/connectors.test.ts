import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StreamingContext, text } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { expect, inject, test } from 'vitest';
import { recordingLogger } from '../../test-support/scratch.js';
import { connectedProducer, scratchTopic } from '../support/kafka.js';
import { scratchDatabase } from '../support/postgres.js';
import { pipeline, program, sumsBelow } from './programs.js';

const upTo = (end: number) => Array.from({ length: end }, (_, n) => n);

/** The thread dies once the sink has taken a partition's records, and at the next death once it has committed them. */
const DYING = `const dying = (sink, name) => ({
  ...sink,
  async open(context) {
    const connection = await sink.open(context);
    const write = connection.write.bind(connection);
    async function* thenDie(chunks) {
      yield* chunks;
      if (globalThis.late?.(name + ' before')) process.exit(7);
    }
    connection.write = async (id, chunks, ...rest) => {
      const result = await write(id, thenDie(chunks), ...rest);
      if (globalThis.late?.(name + ' after')) process.exit(7);
      return result;
    };
    return connection;
  },
});
// Each death waits for a batch of its own, since three in a row would stop the pipeline.
const dieIn = (batches) => (n) => {
  globalThis.late = (name) => Math.floor(n / 600) >= batches[name] && once(name);
  return n;
};`;

test('Kafka to PostgreSQL and to Kafka stays exact when threads die as they write', async () => {
  const [input, output, database] = await Promise.all([scratchTopic(6), scratchTopic(3), scratchDatabase()]);
  const brokers = inject('kafkaBrokers');
  await database.sql('CREATE TABLE sums (key int PRIMARY KEY, sum int NOT NULL)');
  const producer = await connectedProducer();
  await producer.send({ topic: input, messages: upTo(3000).map((n) => ({ value: String(n), partition: n % 6 })) });
  const app = program(
    pipeline(
      `const brokers = ${JSON.stringify(brokers)};
      const all = ssc.stream(kafkaSource({ brokers, topics: ['${input}'], startAt: 'earliest', value: text() }))
        .map(({ value }) => Number(value))
        .map(dieIn({ 'pg before': 0, 'pg after': 1, 'kafka before': 2, 'kafka after': 3 }));
      all.map((n) => [n % 50, n]).reduceByKey((a, b) => a + b).map(([key, sum]) => ({ key, sum }))
        .writeTo(dying(postgresSink({ url: '${database.url}', table: 'sums', key: ['key'], increment: ['sum'] }), 'pg'));
      all.map((n) => ({ value: String(n) })).writeTo(dying(kafkaSink({ brokers, topic: '${output}', value: text() }), 'kafka'));`,
      `import { text } from '@millrace/core';
      import { kafkaSink, kafkaSource } from '@millrace/kafka';
      import { postgresSink } from '@millrace/postgres';
      ${DYING}`,
    ),
  );
  const options = { name: output, checkpoint: join(app.directory, 'cp'), maxRecordsPerBatch: 600 };
  await (await app.load(options)).runUntilCaughtUp();
  expect(app.deaths()).toHaveLength(4);
  expect(new Map((await database.sql('SELECT * FROM sums')).map(({ key, sum }) => [key, sum]))).toEqual(
    sumsBelow(3000),
  );

  const written: number[] = [];
  const reader = new StreamingContext({ batchInterval: 10, logger: recordingLogger() });
  reader
    .stream(kafkaSource({ brokers, topics: [output], startAt: 'earliest', value: text() }))
    .foreachPartition((messages) => void written.push(...messages.map(({ value }) => Number(value))));
  await reader.start();
  // A commit's markers may reach the partitions just after its reply.
  await expect
    .poll(() => new Set(written).size, { timeout: 60_000 })
    .toBe(3000)
    .finally(() => reader.stop());
  expect(written.sort((a, b) => a - b)).toEqual(upTo(3000));
});

test('files to files stays exact when threads die as they write', async () => {
  const app = program(
    pipeline(
      `const here = (path) => fileURLToPath(new URL(path, import.meta.url));
      ssc.stream(fileSource({ path: here('in') })).map(Number).map(dieIn({ 'file before': 0, 'file after': 0 }))
        .repartition(3).writeTo(dying(fileSink({ prefix: here('out/numbers') }), 'file'));`,
      `import { fileSink, fileSource } from '@millrace/file'; import { fileURLToPath } from 'node:url'; ${DYING}`,
    ),
  );
  mkdirSync(join(app.directory, 'in'));
  for (const file of upTo(6))
    writeFileSync(
      join(app.directory, 'in', `${file}.txt`),
      upTo(500)
        .map((n) => `${n * 6 + file}\n`)
        .join(''),
    );
  await (await app.load({ checkpoint: join(app.directory, 'cp') })).runUntilCaughtUp();
  expect(app.deaths()).toHaveLength(2);
  const out = join(app.directory, 'out');
  const parts = readdirSync(out, { recursive: true, encoding: 'utf8' }).filter((name) =>
    /^numbers.*\/part-/.test(name),
  );
  const lines = parts.flatMap((name) => readFileSync(join(out, name), 'utf8').split('\n').slice(0, -1));
  expect(lines.map(Number).sort((a, b) => a - b)).toEqual(upTo(3000));
});
