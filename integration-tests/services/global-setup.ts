import type {} from 'vitest';
import type { TestProject } from 'vitest/node';
import { startShortLivedKafka } from './kafka.js';
import { startPostgres } from './postgres.js';
import { startRedis } from './redis.js';
import { startTogether } from './service-group.js';

declare module 'vitest' {
  interface ProvidedContext {
    kafkaBrokers: string[];
    postgresUrl: string;
    redisUrl: string;
  }
}

/** Starts the services once for a whole run; tests get their addresses from `inject`. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const group = await startTogether({ kafka: startShortLivedKafka(), postgres: startPostgres(), redis: startRedis() });
  const { kafka, postgres, redis } = group.services;
  const brokers = kafka.address.split(',').map((broker) => broker.trim());
  project.provide('kafkaBrokers', brokers);
  project.provide('postgresUrl', postgres.address);
  project.provide('redisUrl', redis.address);
  console.log(`Services: Kafka (${kafka.origin}), PostgreSQL (${postgres.origin}), Redis (${redis.origin})`);
  return () => group.stop();
}
