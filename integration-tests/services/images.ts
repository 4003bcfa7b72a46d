/** The version of both the image and the Maven jars. */
export const KAFKA_VERSION = '4.4.0';

/** A test holds docker-compose.yml to these. */
export const IMAGES = {
  kafka: `apache/kafka:${KAFKA_VERSION}`,
  postgres: 'postgres:17-alpine',
  redis: 'redis:7-alpine',
} as const;
