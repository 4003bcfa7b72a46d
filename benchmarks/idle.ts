// `npm run bench:idle -- [--seconds N] [--node PATH ...]`. Measures the CPU time of a Kafka pipeline
// that has nothing to read, and fails if it takes 2% of a core or prints a warning.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs, promisify } from 'node:util';
import kafkajs from 'kafkajs';
import { startKafka } from '../integration-tests/services/kafka.js';
import { startTogether } from '../integration-tests/services/service-group.js';
import { createTopic } from './topics.js';

const LIMIT_PERCENT = 2;
const PARTITION_COUNTS = [1, 100];

/** Plain JavaScript on the built packages, so that no loader is measured. Start-up and its first batches are left out. */
const PIPELINE = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { StreamingContext } from '@millrace/core';
  import { kafkaSource } from '@millrace/kafka';
  const { brokers, topic, checkpoint, seconds } = JSON.parse(process.argv[1]);
  const logger = { info() {}, warn: console.error, error: console.error };
  const ssc = new StreamingContext({ batchInterval: '1s', checkpoint, logger });
  let batches = 0;
  ssc.on('batchCompleted', () => batches++);
  ssc
    .stream(kafkaSource({ brokers, topics: [topic], startAt: 'earliest', commitToGroup: topic }))
    .map(({ value }) => [value, 1])
    .reduceByKey((a, b) => a + b)
    .foreachPartition(() => {});
  await ssc.start();
  await sleep(15_000);
  const [before, began, earlier] = [process.cpuUsage(), performance.now(), batches];
  await sleep(seconds * 1000);
  const { user, system } = process.cpuUsage(before);
  const percent = (user + system) / 10 / (performance.now() - began);
  console.log(JSON.stringify({ node: process.version, percent, batches: batches - earlier }));
  await ssc.stop();`;

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '60' },
    node: { type: 'string', multiple: true, default: [process.execPath] },
  },
});
const seconds = Number(values.seconds);
if (!(seconds > 0)) throw new Error('--seconds takes a number above 0.');

const group = await startTogether({ kafka: startKafka() });
const brokers = group.services.kafka.address.split(',');
const scratch = mkdtempSync(join(tmpdir(), 'millrace-idle-'));
const admin = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING }).admin();
try {
  await admin.connect();
  const runs = values.node.flatMap((node) => PARTITION_COUNTS.map((partitions) => measure(node, partitions)));
  process.exitCode = (await Promise.all(runs)).every(Boolean) ? 0 : 1;
} finally {
  rmSync(scratch, { recursive: true });
  await admin.disconnect();
  await group.stop();
}

/** Gives true if the run was within the limit. */
async function measure(node: string, numPartitions: number): Promise<boolean> {
  const topic = `idle-${randomUUID()}`;
  await createTopic(admin, topic, numPartitions);
  try {
    const job = JSON.stringify({ brokers, topic, checkpoint: join(scratch, topic), seconds });
    const { stdout, stderr } = await promisify(execFile)(node, ['--input-type=module', '--eval', PIPELINE, job]);
    const result = JSON.parse(stdout) as { node: string; percent: number; batches: number };
    const usage = `${result.percent.toFixed(2)}% of a core over ${result.batches} batches`;
    console.log(`Node ${result.node}, ${numPartitions} partitions: ${usage}, ${stderr === '' ? 'no warning' : stderr}`);
    return result.percent < LIMIT_PERCENT && stderr === '';
  } finally {
    await admin.deleteTopics({ topics: [topic] });
  }
}
