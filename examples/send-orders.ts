// Creates the topic and the table that spend.ts needs, and sends 10,000 orders worth 5,005,000 cents.
import kafkajs from 'kafkajs';
import pg from 'pg';

// On Node 24, kafkajs's own clients warn of a negative timer, which does no harm here.
process.removeAllListeners('warning');

if (process.env.DATABASE_URL === undefined) throw new Error('Set DATABASE_URL first: `npm run services` prints it.');
const database = new pg.Client(process.env.DATABASE_URL);
await database.connect().catch((cause: unknown) => {
  throw new Error('PostgreSQL cannot be reached. Is `npm run services` running?', { cause });
});
await database.query('CREATE TABLE IF NOT EXISTS spend (customer text PRIMARY KEY, cents bigint NOT NULL)');
await database.end();

const brokers = (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',');
const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
const admin = kafka.admin();
await admin.connect();
await admin.createTopics({
  topics: [{ topic: 'orders', numPartitions: 4, replicationFactor: 1 }],
  waitForLeaders: false,
});
await admin.disconnect();

const customers = ['ada', 'bo', 'cy', 'di', 'ed'];
const messages = Array.from({ length: 10_000 }, (_, n) => {
  const customer = customers[n % customers.length]!;
  return { key: customer, value: JSON.stringify({ customer, cents: 1 + (n % 1000) }) };
});
const producer = kafka.producer({ idempotent: true, createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
await producer.connect();
await producer.send({ topic: 'orders', messages });
await producer.disconnect();
console.log(`Sent ${messages.length} orders.`);
