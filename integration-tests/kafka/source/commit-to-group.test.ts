import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, inject, onTestFinished, test, vi } from 'vitest';
import { javaExecutable, kafkaClasspath } from '../../services/kafka-jars.js';
import { connectedAdmin, kafkaClient } from '../../support/kafka.js';
import { collector, drained, opened, PATIENTLY } from '../support/pipelines.js';
import { numbers, writableTopic } from '../support/topics.js';

async function committed(topic: string) {
  const [found] = await (await connectedAdmin()).fetchOffsets({ groupId: topic, topics: [topic] });
  return found!.partitions.find(({ partition }) => partition === 0)!.offset;
}

test('kafka-consumer-groups shows the lag after the last batch', async () => {
  const { topic, send } = await writableTopic(2);
  await send(numbers(0, 7), 0);
  await drained(topic, { commitToGroup: topic }, { maxRecordsPerBatch: 2 });
  await send(numbers(0, 3), 1);
  const jvm = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', await kafkaClasspath()];
  const tool = 'org.apache.kafka.tools.consumer.group.ConsumerGroupCommand';
  const options = ['--bootstrap-server', inject('kafkaBrokers').join(), '--describe', '--group', topic];
  const { stdout } = await promisify(execFile)(await javaExecutable(), [...jvm, tool, ...options]);
  const rows = stdout.split('\n').filter((line) => line.startsWith(topic));
  // Partition, committed offset, end of the log, lag.
  expect(rows.map((row) => row.split(/ +/).slice(2, 6).join(' ')).sort()).toEqual(['0 7 7 0', '1 0 3 3']);
});

test('an unchanged position is committed again only now and then, so that it does not expire', async () => {
  const { topic, send } = await writableTopic();
  await send(['a', 'b']);
  const { connection } = await opened(topic, { commitToGroup: topic });
  const { position } = await connection.plan(await connection.firstPosition(), 10);
  let now = performance.now();
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const afterBatch = (milliseconds: number) => {
    now += milliseconds;
    return connection.committed!(position).then(() => committed(topic));
  };
  await expect.poll(() => afterBatch(5000), PATIENTLY).toBe('2');
  await (await connectedAdmin()).setOffsets({ groupId: topic, topic, partitions: [{ partition: 0, offset: '1' }] });
  for (let batch = 0; batch < 5; batch++) expect(await afterBatch(1000)).toBe('1');
  await afterBatch(30_000);
  await expect.poll(() => committed(topic), PATIENTLY).toBe('2');
});

test('a group with members is warned of once, as a start and as a target, and the pipeline goes on', async () => {
  const { topic, send } = await writableTopic();
  const consumer = kafkaClient().consumer({ groupId: topic, maxWaitTimeInMs: 50 });
  onTestFinished(() => consumer.disconnect());
  await consumer.subscribe({ topics: [topic] });
  await consumer.run({ autoCommit: false, eachMessage: async () => undefined });
  const { ssc, values, warnings } = collector(topic, { startAt: { group: topic }, commitToGroup: topic });
  await ssc.start();
  await expect.poll(warnings, PATIENTLY).toHaveLength(2);
  await send(['a']);
  await expect.poll(values, PATIENTLY).toEqual(['a']);
  await ssc.stop();
  expect(warnings()).toEqual([
    expect.stringContaining('KAFKA_GROUP_ACTIVE'),
    expect.stringMatching(/KAFKA_COMMIT_FAILED.*It has members/),
  ]);
  expect(await committed(topic)).toBe('-1');
});
