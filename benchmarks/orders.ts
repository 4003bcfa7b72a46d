import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { javaExecutable, kafkaClasspath } from '../integration-tests/services/kafka-jars.js';

export const PARTITIONS = 4;
export const CUSTOMERS = 10_000;

export interface Loaded {
  /** Each customer's true total. */
  totals: Map<string, number>;
  meanBytes: number;
}

/** Fills the topic through Kafka's console producer, which is several times as quick at it as kafkajs. */
export async function loadOrders(brokers: string[], topic: string, records: number): Promise<Loaded> {
  const totals = new Map<string, number>();
  let bytes = 0;
  let state = 1;
  const below = (limit: number): number =>
    Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit);
  const order = (id: number): string => {
    const [customer, cents] = [`customer-${below(CUSTOMERS)}`, 1 + below(50_000)];
    totals.set(customer, (totals.get(customer) ?? 0) + cents);
    const value = JSON.stringify({
      id,
      customer,
      cents,
      currency: 'EUR',
      placedAt: new Date(1.8e12 + id).toISOString(),
    });
    bytes += value.length;
    return `${value}\n`;
  };
  function* lines(): Iterable<string> {
    for (let first = 0; first < records; first += 1000) {
      yield Array.from({ length: Math.min(1000, records - first) }, (_, offset) => order(first + offset)).join('');
    }
  }

  const tool = ['-Dlog4j2.level=ERROR', '-cp', await kafkaClasspath(), 'org.apache.kafka.tools.ConsoleProducer'];
  const settings = ['--bootstrap-server', brokers.join(), '--topic', topic, '--batch-size', '131072'];
  const producer = spawn(await javaExecutable(), [...tool, ...settings], { stdio: ['pipe', 'ignore', 'inherit'] });
  await Promise.all([pipeline(lines, producer.stdin), once(producer, 'exit')]);
  if (producer.exitCode !== 0) throw new Error('The orders could not be loaded.');
  return { totals, meanBytes: bytes / records };
}
