import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { transformSync } from 'esbuild';
import { expect, inject, onTestFinished } from 'vitest';
import { seededRandom } from '../../test-support/scratch.js';
import { connectedProducer, scratchTopic } from './kafka.js';
import { scratchDatabase } from './postgres.js';
import { millrace, REPOSITORY, scratchProject } from './processes.js';

export type Edit = [from: string | RegExp, to: string];

/** A process starts in half the time if it has no TypeScript to load. */
const compiled = (code: string) => transformSync(code, { loader: 'ts' }).code;

/** The README's pipeline, with a topic, a database and a directory of the test's own, and a shorter interval. */
export async function spendPipeline(...edits: Edit[]) {
  const [topic, database] = [await scratchTopic(4), await scratchDatabase()];
  await database.sql('CREATE TABLE spend (customer text PRIMARY KEY, cents bigint NOT NULL)');
  const program = (more: Edit[]) =>
    [["['orders']", `['${topic}']`] as Edit, ["'1s'", "'200ms'"] as Edit, ...more].reduce(
      (text, [from, to]) => {
        expect(text).toMatch(from);
        return text.replace(from, to);
      },
      readFileSync(join(REPOSITORY, 'examples/spend.ts'), 'utf8'),
    );
  const directory = scratchProject({
    'spend.js': compiled(program([])),
    'edited.js': compiled(program(edits)),
    'edited.ts': program(edits),
  });
  const environment = { KAFKA_BROKERS: inject('kafkaBrokers').join(), DATABASE_URL: database.url };
  return {
    topic,
    database,
    directory,
    run: ({ file = 'edited.js', args = [] as string[], env = {} } = {}) =>
      millrace(directory, ['run', file, ...args], { ...environment, ...env }),
    totals: async () =>
      Object.fromEntries((await database.sql('SELECT * FROM spend')).map((row) => [row.customer, Number(row.cents)])),
  };
}

/** Keeps sending orders. `finish` stops that, and gives each customer's true total. */
export async function sendOrders(topic: string, seed: number) {
  const producer = await connectedProducer({ idempotent: true });
  const random = seededRandom(seed);
  const totals: Record<string, number> = {};
  let sending = true;
  const sent = (async () => {
    while (sending) {
      const orders = Array.from({ length: 100 }, () => ({
        customer: `c${Math.floor(random() * 200)}`,
        cents: 1 + Math.floor(random() * 9999),
      }));
      await producer.send({ topic, messages: orders.map((order) => ({ value: JSON.stringify(order) })) });
      for (const { customer, cents } of orders) totals[customer] = (totals[customer] ?? 0) + cents;
      await sleep(25);
    }
    return totals;
  })();
  const finish = () => ((sending = false), sent);
  onTestFinished(async () => void (await finish()));
  return { finish };
}
