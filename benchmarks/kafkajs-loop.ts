// The same sums by hand, as cheaply as a consumer loop can: no offset commits, one write at the end, and no recovery.
import kafkajs from 'kafkajs';
import pg from 'pg';
import { readJob, type Order } from './job.js';

const { brokers, topic, records, url, table, name } = readJob();
const consumer = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING }).consumer({ groupId: name });
await consumer.connect();
await consumer.subscribe({ topic, fromBeginning: true });

const totals = new Map<string, number>();
let left = records;
await new Promise<void>((resolve, reject) => {
  consumer
    .run({
      autoCommit: false,
      eachBatch({ batch }) {
        for (const { value } of batch.messages) {
          const { customer, cents } = JSON.parse(value!.toString()) as Order;
          totals.set(customer, (totals.get(customer) ?? 0) + cents);
        }
        left -= batch.messages.length;
        if (left <= 0) resolve();
        return Promise.resolve();
      },
    })
    .catch(reject);
});

const database = new pg.Client(url);
await database.connect();
await database.query(`INSERT INTO ${table} SELECT * FROM unnest($1::text[], $2::bigint[])`, [
  [...totals.keys()],
  [...totals.values()],
]);
// Leaving the group would first wait out a long poll, which is no part of the work.
process.exit(0);
