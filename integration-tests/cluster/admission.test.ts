import { randomUUID } from 'node:crypto';
import { expect, inject, test } from 'vitest';
import { PATIENTLY } from '../kafka/support/pipelines.js';
import { numbers, writableTopic } from '../kafka/support/topics.js';
import { millrace, scratchProject } from '../support/processes.js';

/** Prints each number once, from the member that holds its key. */
const program = (topic: string, work = 'number') => `
  import { definePipeline } from '@millrace/core';
  import { kafkaSource } from '@millrace/kafka';
  const brokers = ${JSON.stringify(inject('kafkaBrokers'))};
  export default definePipeline({ name: '${topic}', batchInterval: '200ms', partitions: 6, maxRecordsPerBatch: 30 }, (ssc) => {
    ssc
      .stream(kafkaSource({ brokers, topics: ['${topic}'], startAt: 'earliest' }))
      .map(({ value }) => [Number(value), 1])
      .reduceByKey((a, b) => a + b)
      .map(([number]) => { if (number === 666) throw new Error('the user has a bug'); return ${work}; })
      .foreachPartition((records) => records.forEach((number) => console.log(String(number))));

    // Otherwise the first member might catch up before the last has started.
    let waits = false;
    ssc.on('clusterChanged', ({ workers }) => (waits = workers < 3 && process.argv.includes('--until-caught-up')));
    ssc.queueStream([]).foreachRDD(() => new Promise((resolve) => setTimeout(resolve, waits ? 1500 : 0)));
  });`;

type Run = ReturnType<typeof millrace>;

async function setUp() {
  const { topic, send } = await writableTopic();
  const directory = scratchProject({ 'app.js': program(topic), 'other.js': program(topic, '-number') });
  const cluster = ['--cluster', inject('kafkaBrokers').join(), '--session-timeout', '6s'];
  const start = (file = 'app.js', ...flags: string[]) => millrace(directory, ['run', file, ...cluster, ...flags]);
  return { send, start };
}

const printedBy = (runs: Run[]) =>
  runs.flatMap(({ output }) => output.stdout.match(/.+(?=\n)/g) ?? []).sort((a, b) => Number(a) - Number(b));
const together = (runs: Run[]) => Promise.all(runs.map((run) => run.says(`with ${runs.length} workers in all`)));
const failure = (text: string) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });

test('other code is turned away while the rest go on, and an exception in a batch stops them all', async () => {
  const { send, start } = await setUp();
  const members = [start(), start(), start()];
  await together(members);
  await send(numbers(0, 60));
  await expect.poll(() => printedBy(members), PATIENTLY).toEqual(numbers(0, 60));
  const logs = members.map(({ output }) => output.stderr);

  const stranger = start('other.js');
  await send(numbers(60, 120));
  expect(await stranger.exited).toMatchObject(failure('CLUSTER_CODE_DIFFERS'));
  await send(numbers(120, 180));
  await expect.poll(() => printedBy(members), PATIENTLY).toEqual(numbers(0, 180));
  expect(members.map(({ output }) => output.stderr)).toEqual(logs);
  for (const member of members) expect(printedBy([member])).not.toEqual([]);

  await send(['666']);
  for (const { exited } of members)
    expect(await exited).toMatchObject({ status: 1, stderr: expect.stringContaining('the user has a bug') });
});

test('a member with a checkpoint directory of its own is refused, and the first does all the work', async () => {
  const { send, start } = await setUp();
  const withDirectory = () => start('app.js', '--checkpoint', `./${randomUUID()}`);
  const first = withDirectory();
  await first.says('Started');
  expect(await withDirectory().exited).toMatchObject(failure('CHECKPOINT_NOT_SHARED'));
  await send(numbers(0, 60));
  await expect.poll(() => printedBy([first]), PATIENTLY).toEqual(numbers(0, 60));
});

test('three members with --until-caught-up share the work, and all end with 0', async () => {
  const { send, start } = await setUp();
  await send(numbers(0, 600));
  const members = [1, 2, 3].map(() => start('app.js', '--until-caught-up'));
  for (const { exited } of members) expect(await exited).toMatchObject({ status: 0 });
  expect(printedBy(members)).toEqual(numbers(0, 600));
  await together(members);
});
