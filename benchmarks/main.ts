// `npm run bench [-- --records N --rounds N]`. The method is in docs/performance.md.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual, parseArgs } from 'node:util';
import kafkajs from 'kafkajs';
import pg from 'pg';
import { startKafka } from '../integration-tests/services/kafka.js';
import { startPostgres } from '../integration-tests/services/postgres.js';
import { startTogether } from '../integration-tests/services/service-group.js';
import { measure, type Measurement } from './measure.js';
import { CUSTOMERS, loadOrders, PARTITIONS } from './orders.js';
import { report } from './report.js';

const CONTESTANTS = {
  Millrace: ['packages/cli/bin/millrace.js', 'run', 'benchmarks/spend.ts', '--until-caught-up'],
  'kafkajs loop': ['--import', 'tsx', 'benchmarks/kafkajs-loop.ts'],
};

const { values } = parseArgs({
  options: { records: { type: 'string', default: '10000000' }, rounds: { type: 'string', default: '3' } },
});
const [records, rounds] = [Number(values.records), Number(values.rounds)];
if (![records, rounds].every((count) => Number.isInteger(count) && count > 0))
  throw new Error('--records and --rounds take whole numbers.');

const cleanUps: (() => unknown)[] = [];
try {
  const group = await startTogether({ kafka: startKafka(), postgres: startPostgres() });
  cleanUps.push(() => group.stop());
  process.exitCode = (await compare(group.services.kafka.address.split(','), group.services.postgres.address)) ? 0 : 1;
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}

async function compare(brokers: string[], url: string): Promise<boolean> {
  const topic = `bench_${randomUUID().slice(0, 8)}`;
  const table = `${topic}.spend`;
  const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
  const [admin, database] = [kafka.admin(), new pg.Client(url)];
  const scratch = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  cleanUps.push(() => rmSync(scratch, { recursive: true }));
  cleanUps.push(() => Promise.all([admin.disconnect(), database.end()]));
  await Promise.all([admin.connect(), database.connect()]);
  await admin.createTopics({
    topics: [{ topic, numPartitions: PARTITIONS, replicationFactor: 1 }],
    waitForLeaders: false,
  });
  await database.query(
    `CREATE SCHEMA ${topic}; CREATE TABLE ${table} (customer text PRIMARY KEY, cents bigint NOT NULL)`,
  );
  cleanUps.push(() =>
    Promise.all([admin.deleteTopics({ topics: [topic] }), database.query(`DROP SCHEMA ${topic} CASCADE`)]),
  );

  console.log(
    `Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}. Loading ${records.toLocaleString('en')} orders...`,
  );
  const { totals, meanBytes } = await loadOrders(brokers, topic, records);
  console.log(
    `${Math.round(meanBytes)} bytes each, ${CUSTOMERS.toLocaleString('en')} customers, ${PARTITIONS} partitions.`,
  );

  const results: Record<keyof typeof CONTESTANTS, Measurement[]> = { Millrace: [], 'kafkajs loop': [] };
  for (let round = 1; round <= rounds; round++) {
    for (const contestant of ['Millrace', 'kafkajs loop'] as const) {
      await database.query(`TRUNCATE ${table}`);
      const name = `${topic}-${round}`;
      const run = await measure(CONTESTANTS[contestant], {
        brokers,
        topic,
        records,
        url,
        table,
        name,
        checkpoint: join(scratch, name),
      });
      const { rows } = await database.query<{ customer: string; cents: string }>(`SELECT * FROM ${table}`);
      if (!isDeepStrictEqual(new Map(rows.map(({ customer, cents }) => [customer, Number(cents)])), totals)) {
        throw new Error(`${contestant} got the totals wrong, so there is no result.`);
      }
      console.log(`Round ${round}, ${contestant}: ${run.seconds.toFixed(1)} s, totals exact.`);
      results[contestant].push(run);
    }
  }
  return report(records, results.Millrace, results['kafkajs loop']);
}
