import kafkajs, { type Kafka } from 'kafkajs';

export const PARTITIONS = 4;
export const CUSTOMERS = 10_000;
const PER_REQUEST = 2000;

/** Fills the topic, and gives each customer's true total and the mean size of a message. */
export async function loadOrders(
  kafka: Kafka,
  topic: string,
  records: number,
): Promise<{ totals: Map<string, number>; meanBytes: number }> {
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, idempotent: true });
  await producer.connect();
  const totals = new Map<string, number>();
  let bytes = 0;
  let state = 1;
  const below = (limit: number): number =>
    Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit);
  for (let first = 0; first < records; first += PER_REQUEST) {
    const partition = (first / PER_REQUEST) % PARTITIONS;
    const messages = Array.from({ length: Math.min(PER_REQUEST, records - first) }, (_, offset) => {
      const id = first + offset;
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
      return { partition, value };
    });
    await producer.send({ topic, messages });
  }
  await producer.disconnect();
  return { totals, meanBytes: bytes / records };
}
