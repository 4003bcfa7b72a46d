import { createRequire } from 'node:module';
import kafkajs, { type ISocketFactory } from 'kafkajs';
import type { ClusterOptions } from './options.js';
import type { Request } from './protocol/wire.js';

// Everything that rests on the private parts of kafkajs 2.2.4 is in this file, and is why that version is pinned.

const require = createRequire(import.meta.url);
const Encoder = require('kafkajs/src/protocol/encoder.js') as new () => { writeBuffer(bytes: Buffer): unknown };

/** The error that kafkajs makes of one of Kafka's error codes. */
export const { createErrorFromCode } = require('kafkajs/src/protocol/error.js') as {
  createErrorFromCode: (code: number) => Error;
};

interface Connection {
  requestQueue: { pending: unknown[]; scheduleCheckPendingRequests(): void };
  send(exchange: { request: object; response: object }): Promise<Buffer>;
}

interface ConnectionPool {
  pool: Connection[];
  getConnectionByRequest(exchange: { request: { apiKey: number } }): Promise<Connection>;
}

export interface Broker {
  connectionPool: ConnectionPool;
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  metadata(topics: string[]): Promise<unknown>;
  listOffsets(request: {
    isolationLevel: number;
    topics: { topic: string; partitions: { partition: number; timestamp: number }[] }[];
  }): Promise<{ responses: { topic: string; partitions: { partition: number; offset: string }[] }[] }>;
}

export interface KafkajsCluster {
  connectionPoolBuilder: { build(destination?: object): Promise<ConnectionPool> };
  brokerPool: { findConnectedBroker(): Promise<Broker>; refreshMetadata(topics: string[]): Promise<void> };
  connect(): Promise<void>;
  disconnect(): Promise<void>;
  findBroker(node: { nodeId: number }): Promise<Broker>;
  findTopicPartitionMetadata(topic: string): { partitionId: number; leader: number }[];
}

/** A cluster client that is not yet connected, never retries and never creates a topic. */
export function createCluster(
  { brokers, ssl, sasl, clientId = 'millrace' }: ClusterOptions,
  socketFactory: ISocketFactory,
): KafkajsCluster {
  const kafka = new kafkajs.Kafka({
    brokers: [...brokers],
    ssl,
    sasl,
    clientId,
    socketFactory,
    connectionTimeout: 5000,
    retry: { retries: 0 },
    logLevel: kafkajs.logLevel.NOTHING,
    logCreator: () => () => undefined,
  });
  // An assigner is handed the live cluster as soon as the consumer is made. The consumer never connects or joins.
  let cluster!: KafkajsCluster;
  const capture = (given: { cluster: unknown }): never => (cluster = given.cluster as KafkajsCluster) as never;
  kafka.consumer({ groupId: 'never-joined', allowAutoTopicCreation: false, partitionAssigners: [capture] });
  const builder = cluster.connectionPoolBuilder;
  const build = builder.build.bind(builder);
  builder.build = async (destination) => repair(await build(destination));
  return cluster;
}

function repair(pool: ConnectionPool): ConnectionPool {
  // An idle connection would re-arm a negative timer hundreds of times a second.
  for (const { requestQueue } of pool.pool) {
    const schedule = requestQueue.scheduleCheckPendingRequests.bind(requestQueue);
    requestQueue.scheduleCheckPendingRequests = () => {
      if (requestQueue.pending.length > 0) schedule();
    };
  }
  // Two requests that find a connection closed would each open a socket for it, and mix their replies.
  const connect = pool.getConnectionByRequest.bind(pool);
  let previous: Promise<unknown> = Promise.resolve();
  pool.getConnectionByRequest = (exchange) => {
    const connection = previous.then(() => connect(exchange));
    previous = connection.catch(() => undefined);
    return connection;
  };
  return pool;
}

/** Sends any request, and gives the reply's bytes. */
export async function sendRaw({ connectionPool }: Broker, { body, ...api }: Request): Promise<Buffer> {
  const request = { ...api, encode: () => new Encoder().writeBuffer(body) };
  const unchanged = (reply: Buffer): Buffer => reply;
  const connection = await connectionPool.getConnectionByRequest({ request });
  return connection.send({ request, response: { decode: unchanged, parse: unchanged } });
}
